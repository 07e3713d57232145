# Programs for the process tests to preload the library into.
libdl = cc.find_library('dl', required: false)

executable('actor', 'actor.c', dependencies: libdl)
executable('saboteur', 'saboteur.c', dependencies: dependency('threads'))
executable('scatter', 'scatter.c', dependencies: dependency('threads'))

executable('caller', 'caller.c', include_directories: root_include, dependencies: libdl)
executable('walker', 'walker.c', dependencies: libdl)
executable('starter', 'starter.c', include_directories: root_include, dependencies: dependency('threads'))
executable('prober', 'prober.c', dependencies: libdl)
executable('confine', 'confine.c')
shared_library('neighbour', 'neighbour.c', c_args: '-U_FORTIFY_SOURCE', dependencies: libdl)
first_library = shared_library('first', 'hazard/first.c', include_directories: root_include,
                               link_args: '-Wl,-z,initfirst')
executable(
  'scenario',
  files(
    'hazard/calls.c',
    'hazard/descriptors.c',
    'hazard/processes.c',
    'hazard/sandboxes.c',
    'hazard/scenario.c',
    'hazard/threads.c',
  ),
  include_directories: root_include,
  dependencies: [libdl, cc.find_library('m'), dependency('threads')],
  link_with: first_library,
  link_args: '-Wl,-z,now', # the host's own lazy binding would use more stack than any wrapper
  build_rpath: '$ORIGIN',
)

mirror_fuse = dependency('fuse3', required: false)
if mirror_fuse.found() and not meson.is_cross_build()
  executable('mirror', 'mirror.c', dependencies: mirror_fuse)
endif
