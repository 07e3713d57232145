command_sources += files(
  'helper.c',
  'newcomers.c',
  'run.c',
)
