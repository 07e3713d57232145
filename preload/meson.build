# Wrappers run on whatever stack the host has. Sanitizers pad every frame.
frame_limit = get_option('b_sanitize') == 'none' ? ['-Wframe-larger-than=512'] : []

# Other linkers make default versions of the exports. A linker may also default to packed relocations or a marked
# PLT, which an older loader refuses; one that does not know these options only warns.
portable_link_args = cc.get_supported_link_arguments('-fuse-ld=bfd')
foreach option : ['-Wl,-z,nopack-relative-relocs', '-Wl,-z,nomark-plt']
  if cc.has_multi_link_arguments('-Wl,--fatal-warnings', option)
    portable_link_args += option
  endif
endforeach

libfprefetch = shared_library(
  'fprefetch',
  files(
    'clone.c',
    'descriptors.c',
    'engine_thread.c',
    'filter.c',
    'folders.c',
    'guards.c',
    'host.c',
    'implied.c',
    'imports.c',
    'keep_out.c',
    'paths.c',
    'programs.c',
    'readable.c',
    'real.c',
    'stand_ins.c',
    'start.c',
    'symbols.c',
    'syscalls.c',
    'thread.c',
    'vfork.c',
    'waits.c',
    'walks.c',
    'wrappers.c',
  ),
  c_args: [in_host_args, frame_limit, '-fno-lto'], # the exports are assembly, which LTO cannot see into
  include_directories: root_include,
  link_with: [prefetch_library, predictor_library],
  link_args: [
    '-Wl,--version-script=' + meson.current_source_dir() / 'versions.map',
    portable_link_args,
    '-Wl,-z,now', # lazy binding needs stack and thread-local storage that wrappers and workers lack
    '-Wl,-z,nodelete',
    '-Wl,--sort-section=name', # see SELDOM_TOUCHED
    '-Wl,-z,noseparate-code', # two mappings fewer at every start
    '-Wl,-z,initfirst', # other libraries' constructors open files too, and fault their own pages in
    '-Wl,-Bsymbolic-functions', # execl must reach our execv, not one that the host defines
  ],
  link_depends: 'versions.map',
  dependencies: urcu_headers,
  install: true,
)
