# What more than one family of problems uses.
file(GLOB sources CONFIGURE_DEPENDS common/*.cpp)
add_library(riemopt_problem_common STATIC ${sources})
target_include_directories(riemopt_problem_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}
                                                         ${PROJECT_SOURCE_DIR}/core)
target_link_libraries(riemopt_problem_common PUBLIC riemopt::manifolds fmt::fmt)

foreach(family correlation matrix eigen tensor sparse graphs estimation)
  file(GLOB sources CONFIGURE_DEPENDS ${family}/*.cpp)
  riemopt_builtin_plugin(${family}_problems ${sources})
  target_link_libraries(riemopt_${family}_problems PRIVATE riemopt_problem_common)
endforeach()
target_include_directories(riemopt_estimation_problems PRIVATE ${PROJECT_SOURCE_DIR}/manifolds)
target_compile_options(riemopt_estimation_problems PRIVATE -fopenmp-simd)

target_include_directories(riemopt_sparse_problems PRIVATE ${PROJECT_SOURCE_DIR}/forms)

# The language of formulas. `nonlinear_eigen` uses it too, for its factors.
file(
  GLOB sources
  RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}
  CONFIGURE_DEPENDS formula/graph/*.cpp formula/language/*.cpp)
add_library(riemopt_formula_language STATIC ${PROJECT_SOURCE_DIR}/core/base/names.cpp)
riemopt_group_by_folder(riemopt_formula_language ${sources})
riemopt_kernel_source(formula/graph/wide_lines.cpp)
# A fused multiply-add would keep 3·a − 3·b from being zero where a = b.
set_source_files_properties(formula/graph/wide_lines.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
target_include_directories(riemopt_formula_language PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}
                                                           ${PROJECT_SOURCE_DIR}/core)
target_include_directories(riemopt_formula_language SYSTEM PRIVATE ${RIEMOPT_LAPACK_INCLUDE})
target_compile_options(riemopt_formula_language PRIVATE -fopenmp-simd -fno-math-errno)
target_link_libraries(riemopt_formula_language PUBLIC riemopt::core fmt::fmt
                      PRIVATE ${RIEMOPT_OPENBLAS} hwy::hwy)

file(GLOB sources CONFIGURE_DEPENDS formula/problem/*.cpp)
riemopt_builtin_plugin(formula_problems ${sources})
target_link_libraries(riemopt_formula_problems PRIVATE riemopt_formula_language)
target_include_directories(riemopt_formula_problems PRIVATE ${PROJECT_SOURCE_DIR}/forms)

file(GLOB sources CONFIGURE_DEPENDS eigen/nonlinear/*.cpp)
add_library(riemopt_nonlinear_eigen OBJECT ${sources})
target_link_libraries(riemopt_nonlinear_eigen PUBLIC riemopt_formula_language riemopt::manifolds)
target_link_libraries(riemopt_eigen_problems PRIVATE riemopt_nonlinear_eigen)
target_include_directories(riemopt_graphs_problems PRIVATE ${PROJECT_SOURCE_DIR}/workflow)
