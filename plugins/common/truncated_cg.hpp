#pragma once

#include <optional>

#include "interfaces/learned_scaling.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::solvers {

enum class CgExit { small_residual, negative_curvature, boundary, max_iterations };

/// A step s for the model ⟨g, s⟩ + ½⟨s, Hs⟩.
struct ModelStep {
  CgExit exit = CgExit::max_iterations;
  double slope = 0;      ///< ⟨g, s⟩.
  double curvature = 0;  ///< ⟨s, Hs⟩.
  double length = 0;     ///< In the norm that the preconditioner defines.

  double decrease() const { return -slope - curvature / 2; }
};

/// Vectors that one solve after another reuses.
struct CgWorkspace {
  Eigen::MatrixXd residual;
  Eigen::MatrixXd preconditioned;
  Eigen::MatrixXd direction;
  Eigen::MatrixXd product;
  /// If set, it is the preconditioner, and it observes the Hessian products.
  std::optional<detail::LearnedScaling> scaling;
};

/// Steihaug and Toint's method: conjugate gradients on the Newton equation at the model's point,
/// stopped at the residual norm `goal`, or on the boundary of the region.
ModelStep truncated_cg(const Manifold& manifold, LocalModel& model, double radius, double goal,
                       Index max_iterations, CgWorkspace& workspace, View step);

}  // namespace riemopt::solvers
