project(
  'fprefetch',
  'c',
  version: '0.2.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 0.56',
  default_options: [
    'c_std=gnu11',
    'warning_level=2',
    'buildtype=debugoptimized',
    # Without dpkg-dev, Meson would choose lib64, which Debian's loader does not search.
    'libdir=lib',
    # Object stores and lazy images fetch whole files or chunks, so a cold start would pay for debugging data.
    'strip=true',
  ],
)

cc = meson.get_compiler('c')
root_include = include_directories('.')

add_project_arguments(
  '-D_GNU_SOURCE',
  '-DFPREFETCH_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-fvisibility=hidden',
    '-fno-plt',
    '-ffunction-sections',
    '-fdata-sections',
    '-fno-math-errno', # lets sqrt() be an instruction: loading libm would slow every cold start
    '-Wformat=2',
    '-Wmissing-prototypes',
    '-Wshadow',
    '-Wstrict-prototypes',
    '-Wundef',
    '-Wvla',
    '-Wwrite-strings',
    '-Wno-missing-field-initializers', # tables leave out what is zero
    '-Wno-unused-parameter', # callbacks share one signature
  ),
  language: 'c',
)
add_project_link_arguments('-Wl,--gc-sections', language: 'c')

# For the code in the preloaded library. These checks abort the host, and need imports that musl lacks: the __*_chk
# functions and, on aarch64, the canary in glibc's loader.
in_host_args = ['-U_FORTIFY_SOURCE', '-D_FORTIFY_SOURCE=0']
if host_machine.cpu_family() == 'aarch64'
  in_host_args += '-fno-stack-protector'
endif

subdir('predictor')
subdir('prefetch')
subdir('preload')
subdir('tools')
subdir('docs')
subdir('tests')
