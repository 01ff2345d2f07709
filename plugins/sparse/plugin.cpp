#include "sparse/entries.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::solvers::add_amq(registry);
  riemopt::solvers::add_alternating(registry);
}
