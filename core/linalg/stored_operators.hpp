#pragma once

#include "riemopt/symmetric_operator.hpp"

namespace riemopt::detail {

/// Each needs a matrix that is exactly symmetric. `norm` is what norm() will return.
std::shared_ptr<const SymmetricOperator> dense_operator(Data matrix, double norm);
std::shared_ptr<const SymmetricOperator> sparse_operator(Data matrix, double norm);

}  // namespace riemopt::detail
