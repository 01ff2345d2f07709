#pragma once

#include "riemopt/linalg.hpp"
#include "riemopt/objective.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::problems {

/// ½⟨X, AX⟩ + ⟨B, X⟩ + constant.
struct Quadratic final : Objective {
  std::shared_ptr<const SymmetricOperator> a;  ///< On each column, or on all of them stacked.
  Eigen::MatrixXd b;
  double constant = 0;

  bool stacked() const { return a->size() != b.rows(); }

  void apply(ConstView x, View y) const { stacked() ? a->apply(flat(x), flat(y)) : a->apply(x, y); }

  struct At final : Local {
    explicit At(const Quadratic& owner) : form(owner), product(owner.b) {}

    double move_to(ConstView x) override {
      form.apply(x, product);
      return dot(x, product) / 2 + dot(x, form.b) + form.constant;
    }
    void gradient(ConstView /*x*/, View gradient) override { gradient = product + form.b; }
    bool hessian(ConstView /*x*/, ConstView direction, View result) override {
      form.apply(direction, result);
      return true;
    }

    const Quadratic& form;
    Eigen::MatrixXd product;
  };

  std::unique_ptr<Local> local() const override { return std::make_unique<At>(*this); }
};

}  // namespace riemopt::problems
