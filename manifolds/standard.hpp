#pragma once

#include <array>

#include "riemopt/manifolds.hpp"

namespace riemopt::detail {

/// A required size of at least 1.
Option size_option(const char* name, const char* help);

inline constexpr std::array standard_retractions{"polar", "qr", "cayley", "exponential",
                                                 "orthographic"};

void add_spheres(Registry& registry);
void add_frames(Registry& registry);
void add_flat(Registry& registry);
void add_level_set(Registry& registry);
void add_product(Registry& registry);

}  // namespace riemopt::detail
