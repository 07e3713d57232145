command_sources = files(
  'command.c',
  'html.c',
  'input.c',
  'json.c',
  'logfile.c',
  'report.c',
  'report_page.c',
  'suggest.c',
  'summary.c',
  'text.c',
  'unpack.c',
)

timeline_script = custom_target(
  'timeline.js.inc',
  input: ['c_string.sed', 'timeline.js'],
  output: 'timeline.js.inc',
  command: [find_program('sed'), '-f', '@INPUT@'],
  capture: true,
)

fprefetch = executable(
  'fprefetch',
  'main.c',
  command_sources,
  timeline_script,
  include_directories: root_include,
  link_with: [predictor_library],
  install: true,
)
