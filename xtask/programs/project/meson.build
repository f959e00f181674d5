project('shapes', 'c', 'cpp')

cc = meson.get_compiler('c')
if cc.has_function('vfork')
  add_project_arguments('-DHAVE_VFORK', language: 'cpp')
endif
if cc.has_function('no_such_function')
  add_project_arguments('-DHAVE_MISSING', language: 'cpp')
endif

shapes = static_library('shapes', 'shapes.c', dependencies: cc.find_library('m'))
executable('project', 'main.cc', link_with: shapes, dependencies: dependency('threads'))
