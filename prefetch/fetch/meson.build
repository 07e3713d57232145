prefetch_sources += files(
  'budget.c',
  'io.c',
  'jobs.c',
  'mounts.c',
  'pool.c',
)
