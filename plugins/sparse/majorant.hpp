#pragma once

#include "riemopt/sparse_quadratic.hpp"

namespace riemopt::solvers {

/// The matrix of AMQ's subproblem, M = Q + diag(H₁'D₁H₁, H₂'D₂H₂), whose quadratic lies above the
/// smoothed cost and touches it at the current point.
class Majorant {
 public:
  virtual ~Majorant() = default;

  /// Sets Dᵢ = τᵢ/(2√((Hᵢx)² + η²)). Returns a rough ‖M‖.
  virtual double reweight(ConstView x) = 0;
  virtual void apply(ConstView v, View result) const = 0;
  /// Factors M − diag(λ₁S₁, λ₂S₂). False if that is not positive definite.
  virtual bool factor(const Eigen::Vector2d& multipliers) = 0;
  virtual void solve(View b) const = 0;
};

/// Forms M, and factors it by Cholesky.
std::unique_ptr<Majorant> dense_majorant(const SparseQuadratic& form);

/// For data: keeps M as a band plus a matrix of rank 2n, in O(n(p + q)) memory.
std::unique_ptr<Majorant> wide_majorant(const SparseQuadratic& form);

}  // namespace riemopt::solvers
