# Inner algorithms that more than one family of solvers uses.
file(GLOB sources CONFIGURE_DEPENDS common/*.cpp)
add_library(riemopt_solver_common STATIC ${sources})
target_include_directories(riemopt_solver_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(riemopt_solver_common PUBLIC riemopt::manifolds)

foreach(family riemannian block lagrangian tensor sparse)
  file(GLOB sources CONFIGURE_DEPENDS ${family}/*.cpp)
  riemopt_builtin_plugin(${family}_solvers ${sources})
  target_link_libraries(riemopt_${family}_solvers PRIVATE riemopt_solver_common)
endforeach()
