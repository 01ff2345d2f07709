#include <utility>

#include "interfaces/callback.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt {
namespace {

void gradient_at(Objective::Local& local, ConstView x, View gradient) {
  const double cost = detail::guarded("cost", [&] { return local.move_to(x); });
  if (!(cost > -HUGE_VAL)) throw detail::CallbackFailure("the cost returned NaN or −infinity");
  if (std::isinf(cost)) {
    // Outside the cost's domain. Solvers then shorten their step.
    gradient.setConstant(NAN);
    return;
  }
  detail::guarded("gradient", [&] { local.gradient(x, gradient); });
  detail::require_finite("gradient", gradient);
}

}  // namespace

ObjectiveLagrangian::ObjectiveLagrangian(const Manifold& manifold, const Objective& objective)
    : Lagrangian(manifold.constraint()), manifold_(manifold), objective_(objective) {}

void ObjectiveLagrangian::value(ConstView x, ConstView lambda, View result) const {
  Eigen::MatrixXd scratch = x;
  if (manifold_.constraint() != nullptr) {
    gradient_at(*objective_.local(), x, result);
    constraint().adjoint(x, lambda, scratch);
    add_scaled(-1, scratch, result);
    return;
  }
  // The distance from the manifold fills the normal directions, so that Lₓ is invertible.
  manifold_.restore(scratch);
  gradient_at(*objective_.local(), scratch, result);
  const double size = norm(result) / std::max(1.0, norm(scratch));
  manifold_.project(scratch, result);
  add_scaled(size, x - scratch, result);
}

Lagrangian::Derivative ObjectiveLagrangian::derivative(ConstView x, ConstView lambda) const {
  if (manifold_.constraint() == nullptr) return Lagrangian::derivative(x, lambda);
  const std::shared_ptr<Objective::Local> local = objective_.local();
  Eigen::MatrixXd scratch = x;
  gradient_at(*local, x, scratch);
  return [this, x, lambda, local, scratch](ConstView eta, ConstView delta, View result) mutable {
    constraint().adjoint(x, delta, result);
    result *= -1;
    if (eta.isZero(0)) return;
    if (!detail::guarded("Hessian", [&] { return local->hessian(x, eta, scratch); })) {
      const auto nearby = objective_.local();
      detail::central_difference(x, eta, scratch,
                                 [&](ConstView at, View out) { gradient_at(*nearby, at, out); });
    }
    detail::require_finite("Hessian", scratch);
    add_scaled(1, scratch, result);
    constraint().curvature(x, lambda, eta, scratch);
    add_scaled(-1, scratch, result);
  };
}

// Conjugate gradients on JJ'λ = J∇f. On spheres and frames JJ' is diagonal, with one or two values.
void ObjectiveLagrangian::quotient(ConstView x, View lambda) const {
  lambda.setZero();
  if (lambda.rows() == 0) return;
  Eigen::MatrixXd scratch = x;
  gradient_at(*objective_.local(), x, scratch);
  Eigen::VectorXd residual = lambda;
  constraint().derivative(x, scratch, residual);
  Eigen::VectorXd direction = residual;
  Eigen::VectorXd image = residual;
  double squares = dot(residual, residual);
  const double goal = 1e-31 * squares;
  for (Index k = 0; k < 5 * lambda.rows() + 5 && squares > goal; ++k) {
    constraint().adjoint(x, direction, scratch);
    constraint().derivative(x, scratch, image);
    const double step = squares / dot(scratch, scratch);
    add_scaled(step, direction, lambda);
    add_scaled(-step, image, residual);
    const double previous = std::exchange(squares, dot(residual, residual));
    add_scaled(1, residual, direction, squares / previous);
  }
}

}  // namespace riemopt
