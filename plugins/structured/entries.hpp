#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::solvers {

void add_levenberg_marquardt(Registry& registry);

}  // namespace riemopt::solvers
