file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(riemopt_manifolds SHARED ${sources})
add_library(riemopt::manifolds ALIAS riemopt_manifolds)
set_target_properties(
  riemopt_manifolds
  PROPERTIES EXPORT_NAME manifolds
             VERSION ${PROJECT_VERSION}
             SOVERSION 1
             INSTALL_RPATH $ORIGIN)
target_include_directories(riemopt_manifolds
                           PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(
  riemopt_manifolds
  PUBLIC riemopt::core
  PRIVATE fmt::fmt)
