#pragma once

#include "riemopt/registry.hpp"
#include "riemopt/tensor.hpp"

namespace riemopt::solvers {

void add_pam(Registry& registry);
void add_shifted_powers(Registry& registry);
void add_enumerate(Registry& registry);

}  // namespace riemopt::solvers
