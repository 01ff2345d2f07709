#pragma once

#include "common/rounding.hpp"
#include "linalg/term_sizes.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/objective.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::problems {

/// ½⟨X, AX⟩ + ⟨B, X⟩ + constant.
struct Quadratic final : Objective {
  std::shared_ptr<const SymmetricOperator> a;  ///< On each column, or on all of them stacked.
  Eigen::MatrixXd b;
  double constant = 0;
  /// Optional: the cost and its gradient without the expanded form, for where that cancels.
  std::function<double(ConstView x, View gradient)> direct;
  /// For a stored A, the sizes of its entries.
  std::optional<detail::TermSizes> sizes;

  /// What rounding can do to the cost at x, if A is stored.
  std::optional<double> rounding(ConstView x) const {
    if (!sizes) return std::nullopt;
    double terms = dot(x.cwiseAbs(), b.cwiseAbs());
    if (stacked()) terms += sizes->quadratic(flat(x));
    for (Index j = 0; !stacked() && j < x.cols(); ++j) terms += sizes->quadratic(x.col(j));
    return rounding_of_terms(terms, x.size());
  }

  bool stacked() const { return a->size() != b.rows(); }

  void apply(ConstView x, View y) const { stacked() ? a->apply(flat(x), flat(y)) : a->apply(x, y); }

  struct At final : Local {
    explicit At(const Quadratic& owner) : form(owner), product(owner.b) {}

    double move_to(ConstView x) override {
      form.apply(x, product);
      const double cost = dot(x, product) / 2 + dot(x, form.b) + form.constant;
      // The expanded form has then lost four digits.
      if (form.direct && cost < 1e-4 * form.constant) return form.direct(x, product);
      product += form.b;
      return cost;
    }
    void gradient(ConstView /*x*/, View gradient) override { gradient = product; }
    bool hessian(ConstView /*x*/, ConstView direction, View result) override {
      form.apply(direction, result);
      return true;
    }

    const Quadratic& form;
    Eigen::MatrixXd product;  // The gradient, after a move.
  };

  std::unique_ptr<Local> local() const override { return std::make_unique<At>(*this); }
};

}  // namespace riemopt::problems
