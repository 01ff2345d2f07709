file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(riemopt_cli ${sources})
add_executable(riemopt::cli ALIAS riemopt_cli)
set_target_properties(
  riemopt_cli
  PROPERTIES OUTPUT_NAME riemopt
             EXPORT_NAME cli
             INSTALL_RPATH $ORIGIN/../${CMAKE_INSTALL_LIBDIR})
target_link_libraries(riemopt_cli PRIVATE riemopt::riemopt Boost::program_options fmt::fmt)
target_link_options(riemopt_cli PRIVATE LINKER:--export-dynamic-symbol=openblas_*_env)

# `new-plugin` carries its template inside the program.
foreach(file CMakeLists.txt problem.cpp config.yaml)
  file(READ template/${file} text)
  string(APPEND template_files "\n{\"${file}\", R\"template(${text})template\"},")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS template/${file})
endforeach()
configure_file(plugin_template.hpp.in plugin_template.hpp @ONLY)
target_include_directories(riemopt_cli PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${CMAKE_CURRENT_BINARY_DIR}
                                               ${PROJECT_SOURCE_DIR}/core ${PROJECT_SOURCE_DIR}/workflow)
