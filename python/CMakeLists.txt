find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(
  COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT
  OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

# The package has the layout of an installation, with the Python files and this module at its top.
set(package ${CMAKE_CURRENT_BINARY_DIR}/riemopt)
nanobind_add_module(_core NB_SUPPRESS_WARNINGS NOMINSIZE callables.cpp convert.cpp geometry.cpp
                    layout.cpp maps.cpp module.cpp)
set_target_properties(nanobind-static PROPERTIES UNITY_BUILD OFF EXPORT_COMPILE_COMMANDS OFF)
set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package} INSTALL_RPATH $ORIGIN/lib)
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/core)
target_link_libraries(_core PRIVATE riemopt::riemopt OpenMP::OpenMP_CXX)

if(SKBUILD)
  install(TARGETS _core LIBRARY DESTINATION .)
else()
  # For the tests, which import it from the build tree.
  file(MAKE_DIRECTORY ${package})
  file(GLOB files CONFIGURE_DEPENDS riemopt/*.py)
  foreach(file IN LISTS files CMAKE_RUNTIME_OUTPUT_DIRECTORY)
    get_filename_component(name ${file} NAME)
    file(CREATE_LINK ${file} ${package}/${name} SYMBOLIC)
  endforeach()
endif()
