#pragma once

#include "riemopt/lagrangian.hpp"
#include "riemopt/tensor.hpp"

// At an odd order Σxᵢᵐ changes sign, so H-eigenpairs are no critical points of a ratio on the
// sphere. They are found as solutions of their equations.

namespace riemopt::problems {

/// The form Σ|xᵢ|ᵐ. It lists the entries of the unit diagonal tensor, which it equals for x ≥ 0.
std::shared_ptr<const SymmetricTensor> absolute_powers(int order, Index dimension);

/// L = A·xᵐ⁻¹ − λ·(x₁ᵐ⁻¹, ..., xₙᵐ⁻¹), for an odd m. Both arguments outlive it.
class OddHEquations final : public Lagrangian {
 public:
  OddHEquations(const Manifold& sphere, const SymmetricTensor& a)
      : Lagrangian(sphere.constraint()), a_(a) {}

  void value(ConstView x, ConstView lambda, View result) const override;
  Derivative derivative(ConstView x, ConstView lambda) const override;
  /// Σ|xᵢ|(A·xᵐ⁻¹)ᵢ / Σ|xᵢ|ᵐ. For a nonnegative A, this never exceeds the largest eigenvalue.
  void quotient(ConstView x, View lambda) const override;

 private:
  const SymmetricTensor& a_;
};

}  // namespace riemopt::problems
