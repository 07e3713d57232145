command_sources += files(
  'helper.c',
  'run.c',
)
