#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::problems {

void add_constrained_equation(Registry& registry);

}  // namespace riemopt::problems
