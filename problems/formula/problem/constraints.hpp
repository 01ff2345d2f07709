#pragma once

#include "formula/problem/vector_function.hpp"

namespace riemopt::formula {

/// The equations of the variables' manifolds, followed by those of `subject_to`.
class Equalities final : public Constraint {
 public:
  /// Throws an Error for an inequality, and for equations that are not independent.
  Equalities(const std::shared_ptr<Model>& model, const Options& options);

  Index size() const override { return own_.size() + written_.size; }
  void value(ConstView x, View c) const override;
  void adjoint(ConstView x, ConstView multipliers, View result) const override;
  void derivative(ConstView x, ConstView direction, View result) const override;
  void curvature(ConstView x, ConstView multipliers, ConstView direction,
                 View result) const override;

  /// Writes Σλᵢ∇³Cᵢ[η, η].
  void third_derivative(ConstView x, ConstView multipliers, ConstView eta, View result) const;
  /// The degree of each equation of `subject_to`.
  std::vector<int> degrees() const;

 private:
  void require_independent(const Options& options) const;

  std::shared_ptr<Model> model_;
  const Constraint& own_;
  Packing written_;
  VectorFunction function_;
};

/// The same for a manifold's own equations, by a difference that is exact if they are quadratic.
void third_derivative_of(const Constraint& constraint, ConstView x, ConstView multipliers,
                         ConstView eta, View result);

}  // namespace riemopt::formula
