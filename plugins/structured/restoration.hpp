#pragma once

#include "composite/terms.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::solvers {

/// For each row, a change of its value that takes a step of about 1. It is positive.
Eigen::ArrayXd row_units(detail::TermsAt& at);

/// Whether no constraint is violated beyond the rounding of its terms.
bool is_feasible(detail::TermsAt& at);

enum class Feasibility { found, none_nearby, unknown };

/// Minimises the violation alone, from x and then from random points. x receives the best point.
/// `none_nearby` means that this is a stationary point of the violation, which is not zero.
Feasibility restore_feasibility(const SolverContext& context, Eigen::MatrixXd& x);

}  // namespace riemopt::solvers
