#include "formula/problem/lagrangians.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::formula {
namespace {

class WrittenLagrangian final : public Lagrangian {
 public:
  using Form = VectorFunction::Form;

  WrittenLagrangian(const Constraint* constraint, VectorFunction equations,
                    std::optional<VectorFunction> quotient)
      : Lagrangian(constraint), equations_(std::move(equations)), quotient_(std::move(quotient)) {}

  void value(ConstView x, ConstView lambda, View result) const override {
    equations_.evaluate(Form::value, {x.data(), lambda.data()}, result.data());
  }

  Derivative derivative(ConstView x, ConstView lambda) const override {
    const auto frame = std::make_shared<Program::Frame>(
        equations_.prepare(Form::derivative, {x.data(), lambda.data()}));
    return [frame](ConstView eta, ConstView delta, View result) {
      frame->bind(Slot::point_step, eta.data());
      frame->bind(Slot::multiplier_step, delta.data());
      frame->run(1, result.data());
    };
  }

  void second_derivative(ConstView x, ConstView lambda, ConstView eta, ConstView delta,
                         View result) const override {
    equations_.evaluate(Form::second, {x.data(), lambda.data(), eta.data(), delta.data()},
                        result.data());
  }

  bool quotient_equations(ConstView x, ConstView lambda, View result) const override {
    if (quotient_) quotient_->evaluate(Form::value, {x.data(), lambda.data()}, result.data());
    return quotient_.has_value();
  }

 private:
  VectorFunction equations_;
  std::optional<VectorFunction> quotient_;
};

class CostLagrangian final : public ObjectiveLagrangian {
 public:
  CostLagrangian(const Manifold& manifold, const Cost& cost)
      : ObjectiveLagrangian(manifold, cost), cost_(cost) {}

  void second_derivative(ConstView x, ConstView lambda, ConstView eta, ConstView delta,
                         View result) const override {
    cost_.third_derivative(x, eta, result);
    Eigen::MatrixXd part(x.rows(), x.cols());
    constraint().curvature(x, delta, eta, part);
    add_scaled(-2, part, result);
    if (const auto* written = dynamic_cast<const Equalities*>(&constraint())) {
      written->third_derivative(x, lambda, eta, part);
    } else {
      third_derivative_of(constraint(), x, lambda, eta, part);
    }
    add_scaled(-1, part, result);
  }

 private:
  const Cost& cost_;
};

std::vector<Quantity> read_equations(const Model& model, const Options& options,
                                     const std::string& key) {
  std::vector<Quantity> result;
  for (const Translation& one : translate_all(model.scope, options, key, true)) {
    if (!one.relation.empty() && one.relation != "==")
      one.place.fail("expected an equation, or a formula that is to be zero");
    result.push_back(one.array());
  }
  return result;
}

Packing packed(const std::vector<Quantity>& arrays) {
  Packing packing;
  for (const Quantity& array : arrays) packing.append(array);
  return packing;
}

/// Equations that have the shapes of the variables take their layout too, so that Lₓ keeps any
/// symmetry. Others are laid end to end.
std::vector<Output> in_shape_of_point(const Model& model, const Options& options,
                                      const std::vector<Quantity>& equations) {
  std::vector<Expr> values;
  for (const Quantity& equation : equations) {
    values.push_back(equation.re);
    if (equation.im) values.push_back(equation.im);
  }
  const auto shape_of = [](Expr one) { return one->shape; };
  if (std::ranges::equal(values, model.inputs, {}, shape_of, shape_of))
    return laid_out_like(values, model.inputs);
  const Packing packing = packed(equations);
  if (packing.size == model.size()) return packing.outputs;
  std::string shapes;
  for (const Quantity& equation : equations) {
    shapes += (shapes.empty() ? "" : ", ") + shape_text(equation.shape()) +
              (equation.im ? " complex" : "");
  }
  options.fail("equations", fmt::format("must hold as many real numbers as the variables, which "
                                        "is {}, but holds {}, in the shape {}",
                                        model.size(), packing.size, shapes));
}

}  // namespace

std::shared_ptr<const Lagrangian> written_lagrangian(const std::shared_ptr<Model>& model,
                                                     const Options& options, Expr multipliers,
                                                     const Constraint* constraint) {
  VectorFunction equations(
      model, in_shape_of_point(*model, options, read_equations(*model, options, "equations")),
      multipliers);
  std::optional<VectorFunction> quotient;
  if (options.has("quotient")) {
    const Packing packing = packed(read_equations(*model, options, "quotient"));
    if (packing.size != constraint->size()) {
      options.fail("quotient", fmt::format("must hold as many real numbers as the multipliers, "
                                           "which is {}, but holds {}",
                                           constraint->size(), packing.size));
    }
    quotient.emplace(model, packing.outputs, multipliers);
  }
  return std::make_shared<WrittenLagrangian>(constraint, std::move(equations), std::move(quotient));
}

std::string unmet_equation(const Lagrangian& equations, ConstView x, double tolerance) {
  // A root of high multiplicity is found only to about this share of the variables.
  constexpr double least_step = 1e-3;
  constexpr int probes = 8;
  const Eigen::VectorXd none;
  Eigen::MatrixXd values = x;
  equations.value(x, none, values);
  const Lagrangian::Derivative derivative = equations.derivative(x, none);
  Eigen::MatrixXd reach = Eigen::MatrixXd::Zero(x.rows(), x.cols());
  Eigen::MatrixXd step = x;
  Eigen::MatrixXd change = x;
  Random random(0);
  for (int k = 0; k < probes; ++k) {
    random.fill_normal(step);
    step.array() *= x.array().abs().max(1.0);
    derivative(step, none, change);
    reach = reach.cwiseMax(change.cwiseAbs());
  }
  const double share = std::max(least_step, std::sqrt(tolerance));
  for (Index i = 0; i < values.size(); ++i) {
    if (std::abs(values(i)) > share * reach(i)) {
      return fmt::format(
          "an equation is off by {:.3g}, which is small only beside the others; "
          "divide each by the size of its terms",
          std::abs(values(i)));
    }
  }
  return "";
}

std::shared_ptr<const Lagrangian> lagrangian_of_cost(const Manifold& manifold, const Cost& cost) {
  return std::make_shared<CostLagrangian>(manifold, cost);
}

}  // namespace riemopt::formula
