command_sources += files(
  'bench.c',
  'comparison.c',
  'footprint.c',
  'output.c',
  'trial.c',
)
