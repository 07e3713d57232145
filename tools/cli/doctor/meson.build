command_sources += files(
  'doctor.c',
  'executable.c',
  'findings.c',
  'program.c',
  'system.c',
)
