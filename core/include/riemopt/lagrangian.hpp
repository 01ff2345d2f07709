#pragma once

#include <functional>
#include <memory>

#include "riemopt/factorisation.hpp"
#include "riemopt/manifold.hpp"
#include "riemopt/objective.hpp"

namespace riemopt {

/// The form "solve L(x, λ) = 0 with C(x) = 0". L has the shape of x, and λ one entry for each
/// equation of C. Only value() is required. Several threads may use it at once.
///
/// A complex problem stores each real part followed by its imaginary part, in x, λ and C alike.
/// Where equivalent points form a family, such as x·exp(iφ), the constraint's derivative has a
/// row for each direction of that family, whose entry in C is zero.
class RIEMOPT_API Lagrangian {
 public:
  static constexpr const char* form_name = "Lagrangian";

  /// Writes Lₓη + L_λδ.
  using Derivative = std::function<void(ConstView eta, ConstView delta, View result)>;

  /// The constraint outlives this object. It is usually the manifold's.
  explicit Lagrangian(const Constraint* constraint);
  virtual ~Lagrangian() = default;

  const Constraint& constraint() const { return *constraint_; }

  virtual void value(ConstView x, ConstView lambda, View result) const = 0;

  /// The derivative at (x, λ), which stay valid while it is used. The default takes differences.
  virtual Derivative derivative(ConstView x, ConstView lambda) const;

  /// Writes Lₓₓ[η, η] + 2Lₓλ[η, δ] + Lλλ[δ, δ]. The default takes differences of derivative().
  virtual void second_derivative(ConstView x, ConstView lambda, ConstView eta, ConstView delta,
                                 View result) const;

  /// Writes the Rayleigh quotient R(x), which is λ at a solution. The default finds a root of
  /// quotient_equations() by Newton's method from zero, or without them the λ of least ‖L‖.
  virtual void quotient(ConstView x, View lambda) const;

  /// Writes N(x, λ), with as many entries as λ, or returns false. A left inverse is N = H†·L.
  virtual bool quotient_equations(ConstView x, ConstView lambda, View result) const;

  /// The problem's own solver for Lₓ, on the stacked columns of η, or null.
  virtual std::unique_ptr<Factorisation> factor(ConstView x, ConstView lambda) const;

  /// The same for K = [Lₓ, L_λ; J, 0], on η stacked above δ. Either may be approximate, since
  /// solvers refine its answer.
  virtual std::unique_ptr<Factorisation> factor_bordered(ConstView x, ConstView lambda) const;

  /// Whether Lₓ is symmetric and L_λ = −J', which allows MINRES.
  virtual bool symmetric() const { return false; }

 private:
  const Constraint* constraint_;
};

/// L = F(x) − H(x)·λ.
class RIEMOPT_API ExplicitLagrangian : public Lagrangian {
 public:
  using Lagrangian::Lagrangian;

  virtual void field(ConstView x, View f) const = 0;
  /// Writes H, with a row for each entry of x. The default is J'.
  virtual void multiplier_matrix(ConstView x, View h) const;

  void value(ConstView x, ConstView lambda, View result) const final;
};

/// The Lagrangian of an Objective: F = ∇f and H = J'. Every Problem with an Objective offers it.
/// Subclass it to add a faster linear solve. Both arguments outlive it.
///
/// If the manifold has no constraint(), L is the Riemannian gradient and λ is empty.
class RIEMOPT_API ObjectiveLagrangian : public Lagrangian {
 public:
  ObjectiveLagrangian(const Manifold& manifold, const Objective& objective);

  void value(ConstView x, ConstView lambda, View result) const override;
  Derivative derivative(ConstView x, ConstView lambda) const override;
  void quotient(ConstView x, View lambda) const override;
  bool symmetric() const override { return manifold_.constraint() != nullptr; }

 private:
  const Manifold& manifold_;
  const Objective& objective_;
};

}  // namespace riemopt
