command_sources += files(
  'page.c',
  'report.c',
)

timeline_script = custom_target(
  'timeline.js.inc',
  input: ['c_string.sed', 'timeline.js'],
  output: 'timeline.js.inc',
  command: [find_program('sed'), '-f', '@INPUT@'],
  capture: true,
)
