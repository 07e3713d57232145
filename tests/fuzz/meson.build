# tests/fuzz/models builds the same target with libFuzzer.
executable(
  'replay_models',
  'model_fuzzer.c',
  'replay.c',
  objects: fprefetch.extract_objects(thread_source),
  c_args: ['-UNDEBUG'],
  include_directories: root_include,
  link_with: [prefetch_library, predictor_library],
  dependencies: [urcu_headers, dependency('threads')],
)
