#pragma once

#include "riemopt/manifolds.hpp"

namespace riemopt::detail {

/// A required size of at least 1.
Option size_option(const char* name, const char* help);

void add_spheres(Registry& registry);

}  // namespace riemopt::detail
