# riemopt_add_plugin(NAME SOURCE...) builds the plugin libNAME.so.
function(riemopt_add_plugin name)
  add_library(${name} MODULE ${ARGN})
  target_link_libraries(${name} PRIVATE riemopt::manifolds)
  # Without hidden visibility, a plugin's Eigen templates can bind to copies built with other flags.
  set_target_properties(${name} PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    target_compile_options(${name} PRIVATE -O2)
  endif()
endfunction()
