command_sources += files(
  'calls.c',
  'execution.c',
  'launcher.c',
  'outcome.c',
  'privileges.c',
  'record.c',
  'recording.c',
  'tasks.c',
  'tracee.c',
  'tracer.c',
)
