prefetch_sources += files(
  'examine.c',
  'launch.c',
  'leftovers.c',
  'link_map.c',
  'loader.c',
  'locales.c',
  'process.c',
  'survey.c',
)
