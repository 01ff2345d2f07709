#pragma once

#include "eigen/polynomial.hpp"

namespace riemopt::problems {

struct Eigenpair {
  Complex value;
  VectorXcd vector;
};

struct Located {
  std::vector<Eigenpair> pairs;  ///< Nearest first. Fewer than asked if no more are finite.
  bool converged = false;
};

/// The `count` eigenpairs nearest to `target`, by shift and invert on the companion form. It needs
/// one factorisation of P, and finds an eigenvalue as often as it is repeated.
Located locate_eigenpairs(const MatrixPolynomial& polynomial, Complex target, Index count);

/// Whether a comes before b in order of distance. Of a conjugate pair, the upper one is first.
bool is_nearer(Complex a, Complex b, Complex target);

}  // namespace riemopt::problems
