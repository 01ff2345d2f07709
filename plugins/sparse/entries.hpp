#pragma once

#include "riemopt/registry.hpp"
#include "riemopt/sparse_quadratic.hpp"

namespace riemopt::solvers {

void add_amq(Registry& registry);
void add_alternating(Registry& registry);

}  // namespace riemopt::solvers
