#include "riemopt/constraint.hpp"

#include "interfaces/callback.hpp"

namespace riemopt {
namespace {

class FunctionConstraint final : public Constraint {
 public:
  explicit FunctionConstraint(ConstraintFunctions functions) : functions_(std::move(functions)) {}

  Index size() const override { return functions_.size; }

  void value(ConstView x, View c) const override {
    detail::guarded("constraint", [&] { functions_.value(x, c); });
  }

  void gradients(ConstView x, View result) const override {
    detail::guarded("constraint's gradient", [&] { functions_.gradients(x, result); });
  }

  void adjoint(ConstView x, ConstView multipliers, View result) const override {
    Eigen::MatrixXd all(x.size(), size());
    gradients(x, all);
    multiply(all, multipliers, flat(result));
  }

  void curvature(ConstView x, ConstView multipliers, ConstView direction,
                 View result) const override {
    if (!functions_.curvature) return Constraint::curvature(x, multipliers, direction, result);
    detail::guarded("constraint's curvature",
                    [&] { functions_.curvature(x, multipliers, direction, result); });
  }

 private:
  ConstraintFunctions functions_;
};

}  // namespace

void Constraint::gradients(ConstView x, View result) const {
  for (Index i = 0; i < size(); ++i) {
    adjoint(x, Eigen::VectorXd::Unit(size(), i),
            Eigen::Map<Eigen::MatrixXd>(result.col(i).data(), x.rows(), x.cols()));
  }
}

void Constraint::derivative(ConstView x, ConstView direction, View result) const {
  Eigen::MatrixXd all(x.size(), size());
  gradients(x, all);
  multiply_transposed(all, flat(direction), result);
}

void Constraint::curvature(ConstView x, ConstView multipliers, ConstView direction,
                           View result) const {
  detail::central_difference(x, direction, result,
                             [&](ConstView at, View out) { adjoint(at, multipliers, out); });
}

std::shared_ptr<const Constraint> make_constraint(ConstraintFunctions functions) {
  if (functions.size < 1 || !functions.value || !functions.gradients) {
    throw Error("a constraint needs a size of at least 1, a value and gradients");
  }
  return std::make_shared<FunctionConstraint>(std::move(functions));
}

}  // namespace riemopt
