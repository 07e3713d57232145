# Each NAME is a cmocka program, NAME_test.c.
unit_tests = [
  'arena',
  'cache',
  'comparison',
  'composite',
  'elf',
  'engine',
  'jobs',
  'model',
  'path',
  'predictor',
  'profile',
  'ranges',
  'reader',
  'recorder',
  'roster',
  'settings',
  'signature',
  'survey',
  'walk',
]

foreach name : unit_tests
  test(
    name,
    executable(
      name + '_test',
      name + '_test.c',
      objects: fprefetch.extract_objects(command_sources),
      include_directories: root_include,
      link_with: [prefetch_library, predictor_library],
      dependencies: [cmocka, urcu_headers, dependency('threads')],
    ),
    env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'},
    protocol: 'tap',
  )
endforeach
