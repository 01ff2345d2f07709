#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::solvers {

void add_levenberg_marquardt(Registry& registry);
void add_augmented_lagrangian(Registry& registry);
void add_proximal_gradient(Registry& registry);

}  // namespace riemopt::solvers
