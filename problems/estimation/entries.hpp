#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::problems {

void add_matrix_completion(Registry& registry);
void add_positive_definite_mean(Registry& registry);

}  // namespace riemopt::problems
