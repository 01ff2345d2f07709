#pragma once

#include "riemopt/symmetric_operator.hpp"

namespace riemopt::detail {

/// extreme_eigenpairs by restarted Lanczos alone. Gives up after about `most_products` products.
bool lanczos(const SymmetricOperator& a, SpectrumEnd end, View values, View vectors,
             double tolerance, Index most_products);

}  // namespace riemopt::detail
