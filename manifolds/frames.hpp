#pragma once

#include "riemopt/manifolds.hpp"

namespace riemopt::detail {

/// The retractions of orthonormal frames. On the Grassmann manifold (`quotient`), all have order 2.
void add_frame_retractions(Registry& registry, const std::string& manifold, bool quotient);

/// Replaces x by the nearest matrix with orthonormal columns.
void polar_factor(View x);

}  // namespace riemopt::detail
