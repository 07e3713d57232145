command_sources += files(
  'doctor.c',
  'program.c',
)
