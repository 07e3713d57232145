command_sources += files(
  'detach.c',
  'helper.c',
  'newcomers.c',
  'run.c',
)
