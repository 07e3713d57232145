prefetch_sources += files(
  'forecast.c',
  'path_table.c',
  'ranges.c',
  'read.c',
  'signature.c',
  'store.c',
  'write.c',
)
