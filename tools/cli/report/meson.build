command_sources += files(
  'effect.c',
  'page.c',
  'report.c',
  'verdict.c',
)

timeline_script = custom_target(
  'timeline.js.inc',
  input: ['c_string.sed', 'timeline.js'],
  output: 'timeline.js.inc',
  command: [find_program('sed'), '-f', '@INPUT@'],
  capture: true,
)
