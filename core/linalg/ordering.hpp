#pragma once

#include <vector>

#include "riemopt/data.hpp"

namespace riemopt::detail {

/// An order of elimination that keeps a sparse factor small, and what that factor will cost.
struct Ordering {
  std::vector<int> variables;  ///< The one to eliminate at each step.
  double entries = 0;          ///< Below the diagonal of a symmetric factor.
  double multiplications = 0;  ///< To compute it.

  /// The inverse of `variables`, counted from `first`.
  std::vector<int> places(int first = 0) const;
};

/// Approximate minimum degree, on the pattern of A + A'.
Ordering minimum_degree(const SparseColumns& pattern);

}  // namespace riemopt::detail
