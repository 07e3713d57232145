# Header-only: a library that we linked and a machine lacked would stop every program on it.
urcu_headers = dependency('liburcu-cds').partial_dependency(compile_args: true, includes: true)

prefetch_sources = files(
  'checkpoint.c',
  'engine.c',
  'family.c',
  'heritage.c',
  'guesses.c',
  'learn.c',
  'log.c',
  'log_writer.c',
  'plan.c',
  'unforeseen.c',
  'waits.c',
)
subdir('base')
subdir('model')
subdir('fetch')
subdir('record')
subdir('observe')
subdir('borrow')

prefetch_library = static_library(
  'prefetch',
  prefetch_sources,
  c_args: in_host_args,
  include_directories: root_include,
  dependencies: urcu_headers,
  pic: true,
)
