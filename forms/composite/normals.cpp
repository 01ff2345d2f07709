#include "composite/normals.hpp"

#include <utility>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {

Eigen::VectorXd Normals::make_tangent(Eigen::VectorXd& v,
                                      const std::function<void(Eigen::VectorXd&)>& k, double goal,
                                      double shift) const {
  // Below this, a direction is in the null space of K, and a step along it would be all rounding.
  constexpr double least_curvature = 1e-13;
  Eigen::VectorXd normal = Eigen::VectorXd::Zero(v.size());
  const Index count = normal_count(manifold_);
  if (count == 0) return normal;
  Eigen::VectorXd residual = -part(part(v));
  Eigen::VectorXd direction = residual;
  Eigen::VectorXd image;
  Eigen::VectorXd tangent;
  double squares = dot(residual, residual);
  for (Index step = 0; step < 3 * count + 5 && squares > goal * goal; ++step) {
    poll();
    k(image = direction);
    const double extent = dot(direction, direction);
    const double curvature = dot(direction, image) + shift * extent;
    if (!(curvature > least_curvature * extent)) break;
    const double length = squares / curvature;
    add_scaled(length, direction, normal);
    add_scaled(length, image, v);
    add_scaled(-length, image, residual);
    if (shift > 0) add_scaled(-length * shift, direction, residual);
    manifold_.project(x_, as_tangent(manifold_, tangent = residual));
    add_scaled(-1, tangent, residual);
    const double previous = std::exchange(squares, dot(residual, residual));
    add_scaled(1, residual, direction, squares / previous);
  }
  return normal;
}

}  // namespace riemopt::detail
