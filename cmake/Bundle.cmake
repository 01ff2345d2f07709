# What changes in the wheel of scripts/wheel, which carries every library that it needs.

# As shared libraries, HDF5 and libarchive would bring some 30 others, for networks and Unicode, that
# riemopt never calls. From archives the linker takes only what is used.
set(archives)
foreach(file libmatio.a libhdf5_serial.a libarchive.a)
  find_library(RIEMOPT_BUNDLED_${file} ${file} REQUIRED)
  list(APPEND archives ${RIEMOPT_BUNDLED_${file}})
endforeach()
find_library(RIEMOPT_SZIP sz REQUIRED)
get_target_property(libraries riemopt_containers LINK_LIBRARIES)
list(REMOVE_ITEM libraries ${RIEMOPT_MATIO} ${RIEMOPT_LIBARCHIVE})
set_property(TARGET riemopt_containers PROPERTY LINK_LIBRARIES ${libraries} ${archives} ${RIEMOPT_SZIP}
                                                ${ZLIB_LIBRARIES})

add_library(riemopt_standard_streams OBJECT ${CMAKE_CURRENT_LIST_DIR}/standard_streams.cpp)
target_sources(riemopt_containers PRIVATE $<TARGET_OBJECTS:riemopt_standard_streams>)
target_link_options(riemopt_containers PRIVATE LINKER:--exclude-libs,ALL ${no_undefined_symbols}
                    LINKER:--wrap=stdout,--wrap=stderr)

# A plugin then needs only a compiler, and gets the Eigen that the library was built with.
get_target_property(eigen Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
install(DIRECTORY ${eigen}/ DESTINATION ${package_folder}/eigen)
