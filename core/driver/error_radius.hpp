#pragma once

#include "riemopt/problem.hpp"

// At a degenerate critical point the gradient grows so slowly that runs stop far from it, and from
// each other. These tell such copies from distinct points.

namespace riemopt::detail {

/// How far x may be from the critical point that it approximates, judged by the Newton step there.
/// Empty if the problem is too large for that, or has no Lagrangian.
std::optional<double> error_radius(const Problem& problem, ConstView x);

/// Whether a point between x and y is about as critical as they are, whose `residual` is given.
bool is_flat_between(const Problem& problem, ConstView x, ConstView y, double residual);

}  // namespace riemopt::detail
