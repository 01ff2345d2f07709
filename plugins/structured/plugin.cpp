#include "structured/entries.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::solvers::add_levenberg_marquardt(registry);
  riemopt::solvers::add_augmented_lagrangian(registry);
  riemopt::solvers::add_proximal_gradient(registry);
}
