prefetch_sources += files(
  'forecast.c',
  'history.c',
  'index.c',
  'ownership.c',
  'path_table.c',
  'ranges.c',
  'read.c',
  'signature.c',
  'store.c',
  'trim.c',
  'write.c',
)
