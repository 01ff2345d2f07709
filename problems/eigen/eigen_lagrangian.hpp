#pragma once

#include "eigen/matrix_function.hpp"
#include "eigen/rays.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt::problems {

/// L = P(λ)u. The two-sided form adds P(μ)'w, where w is the conjugate of the left eigenvector, so
/// that L is analytic.
class EigenLagrangian final : public Lagrangian {
 public:
  /// The Rayleigh quotient is a root of yᴴP(λ)u. y is the left vector if there is one, else the
  /// constraint's normal if `use_normal`, else u. Of roots that fit equally, it is the best for
  /// the goal.
  EigenLagrangian(const MatrixFunction& function, const Rays& rays, bool use_normal,
                  const Goal& goal)
      : Lagrangian(&rays), function_(function), rays_(rays), use_normal_(use_normal), goal_(goal) {}

  void value(ConstView x, ConstView lambda, View result) const override;
  Derivative derivative(ConstView x, ConstView lambda) const override;
  void second_derivative(ConstView x, ConstView lambda, ConstView eta, ConstView delta,
                         View result) const override;
  void quotient(ConstView x, View lambda) const override;
  std::unique_ptr<Factorisation> factor(ConstView x, ConstView lambda) const override;

  struct Fit {
    Complex eigenvalue;
    double error = 0;  ///< ‖L‖.
    double scale = 0;  ///< What that is divided by, to give the backward error.
  };

  /// The quotient, or a nearby λ that fits x better where the quotient is ill-conditioned.
  Fit fit(ConstView x) const;
  Fit fit_at(ConstView x, Complex lambda) const;

 private:
  using Images = std::vector<VectorXcd>;
  Images images(ConstView x, Index side) const {
    return function_.images(rays_.vector(x, side), side == 1);
  }
  VectorXcd combine(const Images& images, Complex lambda, int order = 0) const {
    return function_.combine(images, lambda, order);
  }
  Complex best_root(ConstView x, const Images& right) const;

  const MatrixFunction& function_;
  const Rays& rays_;
  bool use_normal_;
  Goal goal_;
};

}  // namespace riemopt::problems
