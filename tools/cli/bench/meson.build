command_sources += files(
  'bench.c',
  'comparison.c',
  'output.c',
  'trial.c',
)
