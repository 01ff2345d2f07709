#include "tensor/entries.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::solvers::add_pam(registry);
  riemopt::solvers::add_shifted_powers(registry);
  riemopt::solvers::add_enumerate(registry);
}
