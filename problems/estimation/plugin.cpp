#include "estimation/entries.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::problems::add_matrix_completion(registry);
  riemopt::problems::add_positive_definite_mean(registry);
}
