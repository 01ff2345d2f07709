#pragma once

#include "formula/problem/vector_function.hpp"

namespace riemopt::formula {

/// A formula whose value is a real number, to be minimised.
class Cost final : public Objective {
 public:
  Cost(const std::shared_ptr<Model>& model, Expr value);

  std::unique_ptr<Local> local() const override;

  /// The terms that depend on data alone, which the cost leaves out.
  double constant() const { return constant_; }
  bool is_quadratic() const { return value_->degree < not_quadratic; }
  /// Writes ∇³f[η, η].
  void third_derivative(ConstView x, ConstView eta, View result) const;

  /// Says which piece makes the cost or its gradient NaN or infinite at x, if one does.
  std::string why_undefined(ConstView x) const;
  /// A modulus or norm that is zero at x but not at `elsewhere`. The cost may have no gradient.
  std::optional<Place> kink_at(ConstView x, ConstView elsewhere) const;

 private:
  std::shared_ptr<Model> model_;
  double constant_ = 0;
  Expr value_;
  Program program_;
  VectorFunction function_;
};

}  // namespace riemopt::formula
