#include "structured/face_newton.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {

Eigen::VectorXd FaceNewton::direction(ConstView x, const detail::ActiveRows& rows,
                                      const Eigen::ArrayXd& multipliers, double forcing,
                                      double goal) {
  // Rounding makes conjugate gradients need several times the dimension.
  const Index most_products = std::min<Index>(1000, 10 * manifold_.dimension());
  lagrangian_.multipliers = multipliers;
  Eigen::VectorXd step = Eigen::VectorXd::Zero(manifold_.tangent_rows() * manifold_.tangent_cols());
  if (!std::isfinite(model_.move_to(x))) return step;
  Eigen::VectorXd residual = -flat(model_.gradient());
  rows.project(manifold_, x, residual);
  Eigen::VectorXd search = residual;
  Eigen::VectorXd product(step.size());
  double squares = residual.squaredNorm();
  const double enough = std::max(goal * goal, forcing * forcing * squares);
  const double radius = std::max(1.0, manifold_.reach(x));
  for (Index k = 0; k < most_products && squares > enough; ++k) {
    model_.hessian(detail::as_tangent(manifold_, search), detail::as_tangent(manifold_, product));
    const double curvature = dot(search, product);
    const double to_edge = (radius - norm(step)) / norm(search);
    if (squares >= to_edge * curvature) return step + to_edge * search;
    step += squares / curvature * search;
    residual -= squares / curvature * product;
    rows.project(manifold_, x, residual);
    const double previous = std::exchange(squares, residual.squaredNorm());
    search = residual + squares / previous * search;
  }
  return step;
}

}  // namespace riemopt::solvers
