#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::problems {

void add_nonlinear_eigen(Registry& registry);

}  // namespace riemopt::problems
