#pragma once

#include "formula/problem/quadratic_set.hpp"

namespace riemopt::formula {

/// The proof factors a dense matrix with a row for each number in a point.
inline constexpr Index most_for_dual_bound = 3000;

struct DualBound {
  Bound bound;
  double rounding = 0;  ///< The gap that the proof's own margin accounts for.
};

/// A lower bound on a quadratic cost over the set, from the multipliers at x. If there is none, it
/// is infinite, and says why.
DualBound dual_bound(const Objective& cost, const QuadraticSet& set, ConstView x);

}  // namespace riemopt::formula
