#pragma once

#include "riemopt/tensor.hpp"

namespace riemopt::solvers {

struct Enumeration {
  std::vector<Eigen::VectorXd> real;  ///< One unit vector of each real class that was found.
  Index found = 0;                    ///< Distinct nonsingular classes, complex ones included.
  bool complete = false;              ///< Whether that is as many as there can be.
};

/// Follows a path from each solution of a diagonal problem to one of A·xᵐ⁻¹ = λB·xᵐ⁻¹.
Enumeration enumerate_eigenvectors(const SymmetricTensor& a, const SymmetricTensor& b,
                                   Random& random);

}  // namespace riemopt::solvers
