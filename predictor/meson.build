predictor_sources = files(
  'allocator.c',
  'blend.c',
  'composite.c',
  'composite_weights.c',
  'contexts.c',
  'experts.c',
  'first.c',
  'fmoc.c',
  'graph.c',
  'group.c',
  'last.c',
  'perceptron.c',
  'popular.c',
  'predictor.c',
  'spec.c',
  'stable.c',
  'tally.c',
  'walk.c',
)

predictor_library = static_library('predictor', predictor_sources, c_args: in_host_args, include_directories: root_include, pic: true)
