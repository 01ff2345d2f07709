#pragma once

#include "riemopt/sparse_quadratic.hpp"

namespace riemopt::solvers {

/// Minimises ½a'Sa − pull'a + τ‖a‖₁ exactly, at the middle of a range of τ that keeps
/// side.nonzeros variables. The old `a` only suggests which to try first. `lengths` are those of
/// the columns of F. Returns τ. Costs O(k²(n + k)) for k variables, and a pass or two over F.
double lasso_with_count(const SparseQuadratic::Side& side, bool nonnegative,
                        const Eigen::VectorXd& lengths, const Eigen::VectorXd& pull,
                        Eigen::VectorXd& a);

}  // namespace riemopt::solvers
