# Written for release 0.1.0. Never edit this file: see README.md.
cmake_minimum_required(VERSION 3.20)
project(riemopt_released LANGUAGES CXX)

if(NOT TARGET riemopt::riemopt)
  find_package(riemopt 0.1 REQUIRED)
endif()

riemopt_add_plugin(released_plugin plugin.cpp)
add_executable(released_program program.cpp)
target_link_libraries(released_program PRIVATE riemopt::riemopt)
