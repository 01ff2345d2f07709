#pragma once

#include <algorithm>

#include "riemopt/base.hpp"

namespace riemopt::problems {

/// Problem::rounding for a cost whose terms add up to `terms` in size, and whose bound comes from a
/// Cholesky factorisation of that many rows. Its error grows with the length of a row, which in a
/// larger, sparse matrix is far below the number of rows.
inline double rounding_of_terms(double terms, Index rows) {
  return 4e-15 * static_cast<double>(std::min<Index>(rows, 3000) + 64) * terms;
}

}  // namespace riemopt::problems
