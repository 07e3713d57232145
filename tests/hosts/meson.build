# Programs for the process tests to preload the library into.
libdl = cc.find_library('dl', required: false)

executable('actor', 'actor.c', dependencies: libdl)
executable('saboteur', 'saboteur.c', dependencies: dependency('threads'))
