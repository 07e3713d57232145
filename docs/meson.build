install_man(configure_file(input: 'fprefetch.1.in', output: 'fprefetch.1', configuration: {
  'VERSION': meson.project_version(),
  'LIBDIR': get_option('prefix') / get_option('libdir'),
}))
