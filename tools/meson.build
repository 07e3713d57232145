command_sources = files(
  'bench.c',
  'bench_output.c',
  'command.c',
  'comparison.c',
  'doctor.c',
  'doctor_program.c',
  'file_list.c',
  'forget.c',
  'helper.c',
  'html.c',
  'input.c',
  'json.c',
  'list.c',
  'locate.c',
  'logfile.c',
  'models.c',
  'page_cache.c',
  'report.c',
  'report_page.c',
  'run.c',
  'show.c',
  'suggest.c',
  'summary.c',
  'text.c',
  'thread.c',
  'trial.c',
  'unpack.c',
  'warm.c',
)
subdir('simulate')

timeline_script = custom_target(
  'timeline.js.inc',
  input: ['c_string.sed', 'timeline.js'],
  output: 'timeline.js.inc',
  command: [find_program('sed'), '-f', '@INPUT@'],
  capture: true,
)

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
  'entry.c',
  c_args: ['-fno-stack-protector', '-fno-lto'],
  include_directories: root_include,
  build_by_default: static_command,
  pic: true,
)

fprefetch = executable(
  'fprefetch',
  'main.c',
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

subdir('completions')
meson.add_install_script(find_program('after-install'), get_option('prefix') / get_option('libdir'), bindir)
