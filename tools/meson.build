command_sources = files(
  'command.c',
  'html.c',
  'input.c',
  'json.c',
  'logfile.c',
  'suggest.c',
  'text.c',
  'unpack.c',
)

fprefetch = executable(
  'fprefetch',
  'main.c',
  command_sources,
  include_directories: root_include,
  link_with: [predictor_library],
  install: true,
)
