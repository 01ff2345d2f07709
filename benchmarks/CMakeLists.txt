add_executable(riemopt_bench bench.cpp)
target_link_libraries(riemopt_bench PRIVATE riemopt::riemopt)
