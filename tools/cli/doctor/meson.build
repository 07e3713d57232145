command_sources += files(
  'doctor.c',
  'findings.c',
  'program.c',
)
