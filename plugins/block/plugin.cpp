#include "block/block_solver.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::solvers::add_power_methods(registry);
  riemopt::solvers::add_two_sphere(registry);
  riemopt::solvers::add_staircase(registry);
}
