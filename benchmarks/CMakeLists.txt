add_executable(riemopt_bench bench.cpp)
target_link_libraries(riemopt_bench PRIVATE riemopt::riemopt)

add_executable(riemopt_kernels kernels.cpp limits.cpp)
riemopt_kernel_source(limits.cpp)
target_include_directories(riemopt_kernels PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/core)
target_link_libraries(riemopt_kernels PRIVATE riemopt::riemopt hwy::hwy)

# The costs are an object of their own, which a peer can link too.
add_executable(riemopt_own own_bench.cpp own_costs.cpp)
set_target_properties(riemopt_own PROPERTIES UNITY_BUILD OFF)
target_link_libraries(riemopt_own PRIVATE riemopt::riemopt)
