#pragma once

#include <string>
#include <vector>

#include "eigen/polynomial.hpp"

namespace riemopt::problems {

/// Which eigenvalues are wanted.
struct Goal {
  Complex target{};
  bool largest = false;  ///< In magnitude, instead of the nearest to the target.
  Index count = 1;

  /// Less is better.
  double merit(Complex value) const {
    return largest ? -std::abs(value) : std::abs(value - target);
  }
};

struct Eigenpair {
  Complex value;
  VectorXcd vector;
  double error = 0;  ///< The backward error.
  VectorXcd left{};  ///< The conjugate of the left eigenvector, if it is wanted.
};

struct Located {
  std::vector<Eigenpair> pairs{};      ///< Best first. Fewer than asked if no more are finite.
  std::string doubt{};                 ///< Why a better eigenvalue may have been missed.
  std::optional<Complex> defective{};  ///< A value whose copies have dependent vectors.
  bool sensitive = false;              ///< Rounding alone may have moved the values far.
  /// The problem is Hermitian, and the vectors are orthonormal in its mass matrix.
  bool hermitian = false;
  std::string warning{};   ///< Why the list may be short or incomplete, in the search's own words.
  std::string no_proof{};  ///< Why inertia has not shown that none was missed, if it has not.
};

/// Puts the best first, and keeps goal.count. Of a conjugate pair, the upper one is first.
void keep_best(std::vector<Eigenpair>& pairs, const Goal& goal);

}  // namespace riemopt::problems
