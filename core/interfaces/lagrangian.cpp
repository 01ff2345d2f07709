#include "riemopt/lagrangian.hpp"

#include "interfaces/callback.hpp"

namespace riemopt {
namespace {

class NoConstraint final : public Constraint {
 public:
  Index size() const override { return 0; }
  void value(ConstView /*x*/, View /*c*/) const override {}
  void adjoint(ConstView /*x*/, ConstView /*multipliers*/, View result) const override {
    result.setZero();
  }
  void derivative(ConstView /*x*/, ConstView /*direction*/, View /*result*/) const override {}
};

/// The derivative of function(x, λ) along (η, δ). The two have their own scales, so each has its
/// own step.
void joint_difference(ConstView x, ConstView lambda, ConstView eta, ConstView delta, View result,
                      const std::function<void(ConstView, ConstView, View)>& function) {
  result.setZero();
  if (!eta.isZero(0)) {
    detail::central_difference(x, eta, result,
                               [&](ConstView at, View out) { function(at, lambda, out); });
  }
  if (delta.isZero(0)) return;
  Eigen::MatrixXd part = result;
  detail::central_difference(lambda, delta, part,
                             [&](ConstView at, View out) { function(x, at, out); });
  add_scaled(1, part, result);
}

}  // namespace

const Constraint* no_constraint() {
  static const NoConstraint none;
  return &none;
}

Lagrangian::Lagrangian(const Constraint* constraint)
    : constraint_(constraint != nullptr ? constraint : no_constraint()) {}

Lagrangian::Derivative Lagrangian::derivative(ConstView x, ConstView lambda) const {
  return [this, x, lambda](ConstView eta, ConstView delta, View result) {
    joint_difference(
        x, lambda, eta, delta, result,
        [this](ConstView at, ConstView multipliers, View out) { value(at, multipliers, out); });
  };
}

void Lagrangian::second_derivative(ConstView x, ConstView lambda, ConstView eta, ConstView delta,
                                   View result) const {
  joint_difference(x, lambda, eta, delta, result,
                   [&](ConstView at, ConstView multipliers, View out) {
                     derivative(at, multipliers)(eta, delta, out);
                   });
}

void Lagrangian::quotient(ConstView x, View lambda) const {
  const Index m = lambda.rows();
  lambda.setZero();
  Eigen::VectorXd step(m);
  Eigen::MatrixXd jacobian(m, m);
  Eigen::MatrixXd residual = x;
  Eigen::MatrixXd columns(x.size(), m);
  for (int round = 0; round < 50 && m > 0; ++round) {
    if (quotient_equations(x, lambda, step)) {
      for (Index j = 0; j < m; ++j) {
        detail::central_difference(lambda, Eigen::VectorXd::Unit(m, j), jacobian.col(j),
                                   [&](ConstView at, View out) { quotient_equations(x, at, out); });
      }
    } else {
      const Derivative slope = derivative(x, lambda);
      for (Index j = 0; j < m; ++j) {
        slope(Eigen::MatrixXd::Zero(x.rows(), x.cols()), Eigen::VectorXd::Unit(m, j), residual);
        columns.col(j) = flat(residual);
      }
      value(x, lambda, residual);
      multiply_transposed(columns, columns, jacobian);
      multiply_transposed(columns, flat(residual), step);
    }
    if (!solve_linear(jacobian, step)) return;
    lambda -= step;
    if (norm(step) <= 1e-9 * norm(lambda)) return;
  }
}

bool Lagrangian::quotient_equations(ConstView /*x*/, ConstView /*lambda*/, View /*result*/) const {
  return false;
}

std::unique_ptr<Factorisation> Lagrangian::factor(ConstView /*x*/, ConstView /*lambda*/) const {
  return nullptr;
}

std::unique_ptr<Factorisation> Lagrangian::factor_bordered(ConstView /*x*/,
                                                           ConstView /*lambda*/) const {
  return nullptr;
}

void ExplicitLagrangian::multiplier_matrix(ConstView x, View h) const {
  constraint().gradients(x, h);
}

void ExplicitLagrangian::value(ConstView x, ConstView lambda, View result) const {
  Eigen::MatrixXd h(x.size(), lambda.rows());
  multiplier_matrix(x, h);
  field(x, result);
  multiply(h, lambda, flat(result), -1, 1);
}

}  // namespace riemopt
