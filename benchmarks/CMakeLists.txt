add_executable(riemopt_bench bench.cpp)
target_link_libraries(riemopt_bench PRIVATE riemopt::riemopt)
add_executable(riemopt_kernels kernels.cpp)
target_link_libraries(riemopt_kernels PRIVATE riemopt::riemopt)
