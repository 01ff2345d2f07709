add_executable(riemopt_bench bench.cpp)
target_link_libraries(riemopt_bench PRIVATE riemopt::riemopt)

add_executable(riemopt_kernels kernels.cpp limits.cpp)
riemopt_kernel_source(limits.cpp)
target_include_directories(riemopt_kernels PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/core)
target_link_libraries(riemopt_kernels PRIVATE riemopt::riemopt hwy::hwy)
