prefetch_sources += files(
  'identity.c',
  'recorder.c',
  'relay.c',
)
