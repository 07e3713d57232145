prefetch_sources += files(
  'identity.c',
  'mark.c',
  'recorder.c',
  'relay.c',
)
