thread_source = files('thread.c')
command_sources += thread_source + files(
  'command.c',
  'detach.c',
  'display.c',
  'exec.c',
  'html.c',
  'input.c',
  'json.c',
  'locate.c',
  'logfile.c',
  'models.c',
  'notices.c',
  'output.c',
  'page_cache.c',
  'suggest.c',
  'summary.c',
  'unpack.c',
)
