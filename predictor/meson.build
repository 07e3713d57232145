predictor_sources = files(
  'allocator.c',
  'composite.c',
  'composite_weights.c',
  'last.c',
  'predictor.c',
  'spec.c',
  'walk.c',
)

predictor_library = static_library('predictor', predictor_sources, include_directories: root_include, pic: true)
