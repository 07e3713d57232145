command_sources += files(
  'file_list.c',
  'forget.c',
  'list.c',
  'show.c',
  'warm.c',
)
