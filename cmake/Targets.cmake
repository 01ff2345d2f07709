# How this project's own targets are built. The build tree has the layout of an installation, since
# the library finds its plugins relative to itself.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# Parsing Eigen dominates a small file's compile time, so files are compiled in groups.
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

add_compile_options(-Wall -Wextra $<$<BOOL:${RIEMOPT_WERROR}>:-Werror>)
# Threads come from the driver alone, so that their number never changes a result.
add_compile_definitions(EIGEN_DONT_PARALLELIZE)
if(NOT RIEMOPT_SANITIZE AND NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
  # The hot loops are explicit vector code, so -O3 would only lengthen the build.
  add_compile_options(-O2)
  add_compile_definitions(NDEBUG)
endif()
if(RIEMOPT_SANITIZE)
  add_compile_options(-fsanitize=${RIEMOPT_SANITIZE} -fno-sanitize-recover=all -g1)
  add_link_options(-fsanitize=${RIEMOPT_SANITIZE})
else()
  # Clang leaves a sanitizer's symbols for the program to bring.
  set(no_undefined_symbols LINKER:--no-undefined)
endif()

# Adds sources to a target. Each subfolder is compiled as one group, and those after ALONE each by
# itself.
function(riemopt_group_by_folder target)
  cmake_parse_arguments(arg "" "" ALONE ${ARGN})
  target_sources(${target} PRIVATE ${arg_UNPARSED_ARGUMENTS})
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS arg_UNPARSED_ARGUMENTS)
    get_filename_component(folder ${source} DIRECTORY)
    if(NOT source IN_LIST arg_ALONE)
      string(MAKE_C_IDENTIFIER "in_${folder}" group)
      set_source_files_properties(${source} TARGET_DIRECTORY ${target} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
endfunction()

# Sets up a file of Highway kernels: AVX-512, AVX2 and a fallback on x86, and NEON on Arm.
function(riemopt_kernel_source source)
  set_source_files_properties(
    ${source} DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/core
    PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
               COMPILE_DEFINITIONS
               "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
endfunction()

# A plugin that ships with riemopt, built as a stranger's would be.
function(riemopt_builtin_plugin name)
  cmake_parse_arguments(arg "" FOLDER "" ${ARGN})
  if(NOT arg_FOLDER)
    set(arg_FOLDER plugins)
  endif()
  riemopt_add_plugin(riemopt_${name} ${arg_UNPARSED_ARGUMENTS})
  target_link_libraries(riemopt_${name} PRIVATE fmt::fmt)
  target_link_options(riemopt_${name} PRIVATE ${no_undefined_symbols})
  set_target_properties(
    riemopt_${name}
    PROPERTIES OUTPUT_NAME ${name}
               LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/riemopt/${arg_FOLDER}
               INSTALL_RPATH $ORIGIN/../..)
  set_property(GLOBAL APPEND PROPERTY RIEMOPT_PLUGINS riemopt_${name})
  install(TARGETS riemopt_${name} LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/riemopt/${arg_FOLDER})
endfunction()
