predictor_sources = files(
  'allocator.c',
)

predictor_library = static_library('predictor', predictor_sources, include_directories: root_include, pic: true)
