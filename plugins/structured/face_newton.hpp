#pragma once

#include "composite/active_rows.hpp"
#include "composite/augmented.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::solvers {

/// Newton's direction for the Lagrangian, among the tangents that keep some rows at zero.
class FaceNewton {
 public:
  FaceNewton(const detail::Terms& terms, Work& work)
      : manifold_(*terms.manifold), lagrangian_(terms), model_(manifold_, lagrangian_, work) {}

  /// The rows are zero at x. Conjugate gradients stop once their residual is below `goal`, or has
  /// fallen by the factor `forcing`. The direction is no longer than the point.
  Eigen::VectorXd direction(ConstView x, const detail::ActiveRows& rows,
                            const Eigen::ArrayXd& multipliers, double forcing, double goal);

 private:
  const Manifold& manifold_;
  detail::Augmented lagrangian_;
  LocalModel model_;
};

}  // namespace riemopt::solvers
