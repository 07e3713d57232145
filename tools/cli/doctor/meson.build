command_sources += files(
  'doctor.c',
  'executable.c',
  'findings.c',
  'program.c',
  'storage.c',
  'system.c',
)
