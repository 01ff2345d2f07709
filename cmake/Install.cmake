# The libraries that an embedding program needs, and the plugins that it will load.
add_library(riemopt INTERFACE)
add_library(riemopt::riemopt ALIAS riemopt)
target_link_libraries(riemopt INTERFACE riemopt::manifolds)
get_property(plugins GLOBAL PROPERTY RIEMOPT_PLUGINS)
add_dependencies(riemopt ${plugins})

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/riemopt)
set(library_links)
if(SKBUILD)
  # A wheel cannot hold links, so each would be another copy of its library.
  set_property(TARGET riemopt_core riemopt_manifolds PROPERTY VERSION)
  set(library_links LIBRARY NAMELINK_SKIP)
endif()
install(TARGETS riemopt riemopt_core riemopt_manifolds riemopt_cli EXPORT riemoptTargets ${library_links})
install(DIRECTORY core/include/ manifolds/include/ forms/include/ workflow/include/ TYPE INCLUDE)
install(EXPORT riemoptTargets NAMESPACE riemopt:: DESTINATION ${package_folder})
install(DIRECTORY configs DESTINATION ${CMAKE_INSTALL_DATADIR}/riemopt)
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/riemopt RENAME copyright)

# The build tree is a package too, so a plugin can be built without installing anything.
set(built_package ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/cmake/riemopt)
export(EXPORT riemoptTargets NAMESPACE riemopt:: FILE ${built_package}/riemoptTargets.cmake)
write_basic_package_version_file(${built_package}/riemoptConfigVersion.cmake
                                 COMPATIBILITY AnyNewerVersion)
configure_file(cmake/riemoptConfig.cmake.in ${built_package}/riemoptConfig.cmake @ONLY)
configure_file(cmake/RiemoptPlugin.cmake ${built_package}/RiemoptPlugin.cmake COPYONLY)
install(FILES ${built_package}/riemoptConfig.cmake cmake/RiemoptPlugin.cmake
              ${built_package}/riemoptConfigVersion.cmake DESTINATION ${package_folder})

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The riemopt authors")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION math)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS libeigen3-dev)
  include(CPack)
endif()
