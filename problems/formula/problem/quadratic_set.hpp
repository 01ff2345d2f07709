#pragma once

#include "formula/problem/constraints.hpp"

namespace riemopt::formula {

/// Linear and quadratic equations that every feasible point meets.
struct QuadraticSet {
  const Constraint* constraint;
  std::vector<bool> linear;  ///< For each equation.
  /// Whether the point is one matrix with X'BX = I, so that XX' ⪯ B⁻¹.
  bool frame = false;
  bool complex = false;
  std::shared_ptr<const void> owner{};  ///< Of the constraint.
};

/// Nothing unless the type of every manifold, and the degree of every equality, says so.
std::optional<QuadraticSet> quadratic_set(const Model& model, const Options& options,
                                          const Registry& registry, const Equalities* equalities);

}  // namespace riemopt::formula
