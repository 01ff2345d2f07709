#pragma once

#include "riemopt/objective.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::problems {

/// tr X'AXN, with `weights` on the diagonal of N. `quotient` says that only the span of X counts.
std::shared_ptr<const Objective> weighted_trace(std::shared_ptr<const SymmetricOperator> a,
                                                Eigen::VectorXd weights, bool quotient);

}  // namespace riemopt::problems
