# Inner algorithms that more than one family of solvers uses.
file(GLOB sources CONFIGURE_DEPENDS common/*.cpp)
add_library(riemopt_solver_common STATIC ${sources})
target_include_directories(riemopt_solver_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}
                                                        ${PROJECT_SOURCE_DIR}/core)
target_link_libraries(riemopt_solver_common PUBLIC riemopt::manifolds)

foreach(family riemannian block lagrangian tensor sparse structured)
  file(GLOB sources CONFIGURE_DEPENDS ${family}/*.cpp)
  riemopt_builtin_plugin(${family}_solvers ${sources})
  target_link_libraries(riemopt_${family}_solvers PRIVATE riemopt_solver_common)
endforeach()

# These share their forms' own sparse products and proofs.
foreach(family block structured)
  target_include_directories(riemopt_${family}_solvers PRIVATE ${PROJECT_SOURCE_DIR}/core
                                                               ${PROJECT_SOURCE_DIR}/forms)
endforeach()

target_include_directories(riemopt_sparse_solvers PRIVATE ${PROJECT_SOURCE_DIR}/forms)

if(RIEMOPT_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
endif()
if(RIEMOPT_MPI AND MPI_CXX_FOUND)
  riemopt_builtin_plugin(mpi_executor mpi/executor.cpp FOLDER executors)
  target_link_libraries(riemopt_mpi_executor PRIVATE MPI::MPI_CXX)
endif()
