command_sources += files(
  'detach.c',
  'helper.c',
  'run.c',
)
