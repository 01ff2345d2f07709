#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::problems {

/// Registers sparse_cca and sparse_svd.
void add_data_problems(Registry& registry);

}  // namespace riemopt::problems
