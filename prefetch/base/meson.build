prefetch_sources += files(
  'arena.c',
  'cgroup.c',
  'cpu.c',
  'flush.c',
  'notice.c',
  'path.c',
  'settings.c',
  'sort.c',
  'sys.c',
  'tasks.c',
  'text.c',
  'trust.c',
)
