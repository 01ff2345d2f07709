file(
  GLOB sources
  RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
  CONFIGURE_DEPENDS */*.cpp)
riemopt_group_by_folder(riemopt_core ${sources})
riemopt_kernel_source(tensor/packed_kernels.cpp)
target_include_directories(
  riemopt_core
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
