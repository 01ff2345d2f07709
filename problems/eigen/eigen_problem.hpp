#pragma once

#include "eigen/polynomial.hpp"
#include "riemopt/problem.hpp"

namespace riemopt::problems {

struct EigenRequest {
  Complex target;
  Index count = 1;
  bool two_sided = false;
  VectorXcd normal;  ///< z in zᴴx = 1, or empty for ‖x‖ = 1.
  bool normal_as_left_inverse = false;
};

/// P(λ)x = 0, one eigenpair after another. Its cost is the distance from λ to the target.
/// With `real_spectrum`, random starts are real.
std::unique_ptr<Problem> make_eigen_problem(MatrixPolynomial polynomial, EigenRequest request,
                                            bool real_spectrum);

}  // namespace riemopt::problems
