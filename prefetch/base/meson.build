prefetch_sources += files(
  'arena.c',
  'cpu.c',
  'notice.c',
  'path.c',
  'settings.c',
  'sort.c',
  'sys.c',
  'text.c',
)
