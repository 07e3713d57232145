command_sources = []
subdir('cli/common')
subdir('cli/bench')
subdir('cli/doctor')
subdir('cli/record')
subdir('cli/report')
subdir('cli/run')
subdir('cli/simulate')
subdir('cli/store')

bindir = get_option('prefix') / get_option('bindir')
libdir_from_bindir = run_command(
  ['realpath', '-ms', '--relative-to', bindir, get_option('prefix') / get_option('libdir')],
  check: true,
).stdout().strip()

# A static launcher starts fetching without first waiting for the loader and libc to come from cold storage.
# Distributions build as 'plain', and get the dynamic one that their rules ask for.
static_command = (
  get_option('buildtype') != 'plain'
  and get_option('b_sanitize') == 'none'
  and cc.links('int main(void) { return 0; }', args: ['-fPIE', '-static-pie'], name: 'static PIE')
)

entry_library = static_library(
  'entry',
  'cli/entry.c',
  c_args: ['-fno-stack-protector', '-fno-lto'],
  include_directories: root_include,
  build_by_default: static_command,
  pic: true,
)

fprefetch = executable(
  'fprefetch',
  'cli/main.c',
  command_sources,
  timeline_script,
  include_directories: root_include,
  c_args: ['-fPIE', '-DBINDIR="@0@"'.format(bindir), '-DLIBDIR_FROM_BINDIR="@0@"'.format(libdir_from_bindir)],
  link_whole: prefetch_library, # or a function of the same name here would silently replace one of its own
  link_with: [predictor_library] + (static_command ? [entry_library] : []),
  link_args: static_command ? ['-static-pie', '-Wl,--entry=early_start'] : [],
  dependencies: [urcu_headers, dependency('threads')],
  install: true,
)

subdir('packaging/completions')
meson.add_install_script(find_program('packaging/after-install'), get_option('prefix') / get_option('libdir'), bindir)
