file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(riemopt_manifolds SHARED ${sources})
# It changes seldom, and takes as long to compile as the rest.
set_source_files_properties(mass_factor.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_library(riemopt::manifolds ALIAS riemopt_manifolds)
set_target_properties(
  riemopt_manifolds
  PROPERTIES EXPORT_NAME manifolds
             VERSION ${PROJECT_VERSION}
             SOVERSION 2
             INSTALL_RPATH $ORIGIN)
target_include_directories(riemopt_manifolds
                           PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(
  riemopt_manifolds
  PUBLIC riemopt::core
  PRIVATE fmt::fmt)
