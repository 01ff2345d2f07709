#pragma once

#include "eigen/matrix_function.hpp"
#include "riemopt/problem.hpp"

namespace riemopt::problems {

struct EigenRequest {
  Goal goal;
  bool two_sided = false;
  VectorXcd normal;  ///< z in zᴴx = 1, or empty for ‖x‖ = 1.
  bool normal_as_left_inverse = false;
  bool by_mass = false;  ///< A Hermitian problem lists its vectors with xᴴBx = 1.
};

/// P(λ)x = 0. Its point is the best eigenvector, and its report lists all that were asked for.
/// With `real_spectrum`, random starts are real.
std::unique_ptr<Problem> make_eigen_problem(std::unique_ptr<const MatrixFunction> function,
                                            EigenRequest request, bool real_spectrum);

}  // namespace riemopt::problems
