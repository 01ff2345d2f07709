file(
  GLOB sources
  RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
  CONFIGURE_DEPENDS */*.cpp output/report/*.cpp)
riemopt_group_by_folder(riemopt_core ${sources})
target_include_directories(
  riemopt_core
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})

file(GLOB module_sources CONFIGURE_DEPENDS io/module/*.cpp)
add_library(riemopt_containers MODULE ${module_sources})
target_include_directories(riemopt_containers PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/core)
target_link_libraries(riemopt_containers PRIVATE riemopt_core ${RIEMOPT_MATIO} ${RIEMOPT_LIBZIP}
                                                 ${RIEMOPT_LIBARCHIVE} ${RIEMOPT_EXPAT})
set_target_properties(
  riemopt_containers
  PROPERTIES OUTPUT_NAME containers
             LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/riemopt
             INSTALL_RPATH $ORIGIN/..)
set_property(GLOBAL APPEND PROPERTY RIEMOPT_PLUGINS riemopt_containers)
install(TARGETS riemopt_containers LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/riemopt)
