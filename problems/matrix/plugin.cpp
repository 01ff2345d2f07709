#include "matrix/entries.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::problems::add_trace_problems(registry);
  riemopt::problems::add_stiefel_quadratic(registry);
  riemopt::problems::add_procrustes(registry);
  riemopt::problems::add_kohn_sham(registry);
  riemopt::problems::add_constrained_quadratic(registry);
}
