version_script = configure_file(
  input: 'versions.map.in',
  output: 'versions.map',
  configuration: {
    'OLDER_VERSIONS': host_machine.cpu_family() == 'x86_64' ? 'GLIBC_2.3 { realpath; }; GLIBC_2.15 { posix_spawn; posix_spawnp; };' : '',
  },
)

# Wrappers run on whatever stack the host has. Sanitizers pad every frame.
frame_limit = get_option('b_sanitize') == 'none' ? ['-Wframe-larger-than=512'] : []

libfprefetch = shared_library(
  'fprefetch',
  files(
    'clone.c',
    'descriptors.c',
    'filter.c',
    'guards.c',
    'host.c',
    'implied.c',
    'keep_out.c',
    'paths.c',
    'programs.c',
    'readable.c',
    'real.c',
    'symbols.c',
    'syscalls.c',
    'thread.c',
    'wrappers.c',
  ),
  c_args: ['-U_FORTIFY_SOURCE', frame_limit],
  include_directories: root_include,
  link_with: [prefetch_library, predictor_library],
  link_args: [
    '-Wl,--version-script=' + meson.current_build_dir() / 'versions.map',
    '-Wl,-z,now', # lazy binding needs stack and thread-local storage that wrappers and workers lack
    '-Wl,-z,nodelete',
    '-Wl,-z,initfirst', # other libraries' constructors open files too, and fault their own pages in
    '-Wl,-Bsymbolic-functions', # execl must reach our execv, not one that the host defines
  ],
  link_depends: version_script,
  # Before glibc 2.34 these are libraries of their own; since, they add nothing.
  dependencies: [urcu_headers, cc.find_library('dl', required: false)],
  install: true,
)
