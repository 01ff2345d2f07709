#pragma once

#include "riemopt/tensor.hpp"

namespace riemopt::problems {

/// Takes projected gradient steps on sign·Axᵐ/Bxᵐ from every column of x at once, so that they
/// share each pass over A. Returns the costs reached.
Eigen::VectorXd descend_together(const SymmetricTensor& a, const SymmetricTensor& b, double sign,
                                 int passes, Eigen::MatrixXd& x);

}  // namespace riemopt::problems
