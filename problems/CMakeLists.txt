# What more than one family of problems uses.
file(GLOB sources CONFIGURE_DEPENDS common/*.cpp)
add_library(riemopt_problem_common STATIC ${sources})
target_include_directories(riemopt_problem_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}
                                                         ${PROJECT_SOURCE_DIR}/core)
target_link_libraries(riemopt_problem_common PUBLIC riemopt::manifolds fmt::fmt)

foreach(family correlation matrix eigen tensor sparse)
  file(GLOB sources CONFIGURE_DEPENDS ${family}/*.cpp)
  riemopt_builtin_plugin(${family}_problems ${sources})
  target_link_libraries(riemopt_${family}_problems PRIVATE riemopt_problem_common)
endforeach()
