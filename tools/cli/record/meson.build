command_sources += files(
  'calls.c',
  'launcher.c',
  'outcome.c',
  'record.c',
  'recording.c',
  'tasks.c',
  'tracee.c',
  'tracer.c',
)
