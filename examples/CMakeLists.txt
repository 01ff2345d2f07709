# These build inside riemopt's tree, or as a project of their own against an installed riemopt.
cmake_minimum_required(VERSION 3.20)
project(riemopt_examples LANGUAGES CXX)

if(NOT TARGET riemopt::riemopt)
  find_package(riemopt REQUIRED)
endif()

foreach(program embed_lambdas run_config save_run structured)
  add_executable(${program} ${program}.cpp)
  target_link_libraries(${program} PRIVATE riemopt::riemopt)
endforeach()

riemopt_add_plugin(heavy_ball heavy_ball.cpp)
riemopt_add_plugin(circles circles.cpp)
riemopt_add_plugin(cubic_lagrangian cubic_lagrangian.cpp)
riemopt_add_plugin(ridge_regression ridge_regression.cpp)
