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

# `new-plugin` carries its templates inside the program.
file(GLOB templates CONFIGURE_DEPENDS template/* ../examples/heavy_ball.cpp ../examples/circles.cpp)
foreach(path IN LISTS templates)
  file(READ ${path} text)
  get_filename_component(file ${path} NAME)
  string(APPEND template_files "\n{\"${file}\", R\"template(${text})template\"},")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
endforeach()
configure_file(plugin_template.hpp.in plugin_template.hpp @ONLY)
target_include_directories(riemopt_cli PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${CMAKE_CURRENT_BINARY_DIR}
                                               ${PROJECT_SOURCE_DIR}/core ${PROJECT_SOURCE_DIR}/workflow)
