#pragma once

#include <functional>
#include <memory>

#include "riemopt/array.hpp"

namespace riemopt {

/// Equations C(x) = 0 whose gradients are linearly independent. J is the Jacobian of C.
/// Several threads may use it at once.
class RIEMOPT_API Constraint {
 public:
  virtual ~Constraint() = default;

  /// The number of equations.
  virtual Index size() const = 0;
  virtual void value(ConstView x, View c) const = 0;
  /// Writes J'λ = Σλᵢ∇Cᵢ, in the shape of x.
  virtual void adjoint(ConstView x, ConstView multipliers, View result) const = 0;

  /// Writes J', whose column i is ∇Cᵢ with its columns stacked. The default uses adjoint().
  virtual void gradients(ConstView x, View result) const;
  /// Writes J·direction. The default uses gradients().
  virtual void derivative(ConstView x, ConstView direction, View result) const;
  /// Writes Σλᵢ∇²Cᵢ·direction. The default takes differences of adjoint().
  virtual void curvature(ConstView x, ConstView multipliers, ConstView direction,
                         View result) const;
};

/// A Constraint as plain functions.
struct ConstraintFunctions {
  Index size = 1;
  std::function<void(ConstView x, View c)> value{};
  /// Column i is ∇Cᵢ.
  std::function<void(ConstView x, View gradients)> gradients{};
  /// Optional: Σλᵢ∇²Cᵢ·direction.
  std::function<void(ConstView x, ConstView multipliers, ConstView direction, View result)>
      curvature{};
};

/// The constraint of a flat space, which has no equations.
RIEMOPT_API const Constraint* no_constraint();

RIEMOPT_API std::shared_ptr<const Constraint> make_constraint(ConstraintFunctions functions);

}  // namespace riemopt
