# Header-only: a library that we linked and a machine lacked would stop every program on it.
urcu_headers = dependency('liburcu-cds').partial_dependency(compile_args: true, includes: true)

prefetch_sources = files(
  'arena.c',
  'budget.c',
  'cpu.c',
  'doze.c',
  'engine.c',
  'fetch.c',
  'fetcher.c',
  'forecast.c',
  'identity.c',
  'jobs.c',
  'launch.c',
  'learn.c',
  'loader.c',
  'locales.c',
  'log.c',
  'model_read.c',
  'model_write.c',
  'mounts.c',
  'path.c',
  'path_table.c',
  'plan.c',
  'ranges.c',
  'recorder.c',
  'relay.c',
  'settings.c',
  'signature.c',
  'sort.c',
  'store.c',
  'survey.c',
  'sys.c',
  'text.c',
)

prefetch_library = static_library(
  'prefetch',
  prefetch_sources,
  include_directories: root_include,
  dependencies: urcu_headers,
  pic: true,
)
