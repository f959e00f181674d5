cmake_minimum_required(VERSION 3.18)
project(shapes C CXX)

include(CheckFunctionExists)
check_function_exists(vfork HAVE_VFORK)
check_function_exists(no_such_function HAVE_MISSING)
add_compile_definitions($<$<BOOL:${HAVE_VFORK}>:HAVE_VFORK> $<$<BOOL:${HAVE_MISSING}>:HAVE_MISSING>)

find_library(MATH m REQUIRED)
find_package(Threads REQUIRED)

add_library(shapes STATIC shapes.c)
target_link_libraries(shapes ${MATH})
add_executable(project main.cc)
target_link_libraries(project shapes Threads::Threads)
