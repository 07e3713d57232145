prefetch_sources += files(
  'launch.c',
  'loader.c',
  'locales.c',
  'survey.c',
)
