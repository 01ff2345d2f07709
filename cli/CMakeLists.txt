file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(riemopt_cli ${sources})
add_executable(riemopt::cli ALIAS riemopt_cli)
set_target_properties(
  riemopt_cli
  PROPERTIES OUTPUT_NAME riemopt
             EXPORT_NAME cli
             INSTALL_RPATH $ORIGIN/../${CMAKE_INSTALL_LIBDIR})
target_link_libraries(riemopt_cli PRIVATE riemopt::riemopt Boost::program_options fmt::fmt)
