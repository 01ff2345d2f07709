#pragma once

#include "eigen/polynomial.hpp"
#include "linalg/arnoldi.hpp"

namespace riemopt::problems {

/// (A − σB)⁻¹B for the companion pencil of P, in the variable λ/γ. Its eigenvalues are γ/(λ − σ),
/// and its eigenvectors stack x, (λ/γ)x, and so on. It needs one factorisation of P(σ).
class ShiftInvert {
 public:
  /// `reach` is how far from the shift the wanted eigenvalues lie, or 0 if that is not known.
  ShiftInvert(const MatrixPolynomial& polynomial, Complex shift, double reach = 0);

  double gamma() const { return gamma_; }
  /// Whether the shift is an eigenvalue, to rounding.
  bool is_singular() const { return singular_; }

  /// Arnoldi's method on this operator, which must outlive it.
  std::unique_ptr<detail::Arnoldi> arnoldi(double budget) const;
  /// The time of one product in nanoseconds, roughly.
  double cost() const;

 private:
  double nearest_distance(VectorXcd x) const;
  void apply(ConstView y, View z) const;

  const MatrixPolynomial& polynomial_;
  Complex shift_;
  MatrixPolynomial::Factors factors_;
  double gamma_ = 1;
  bool singular_ = false;
};

/// The eigenvector of P within one of its companion pencil.
VectorXcd unstacked(const Eigen::Ref<const VectorXcd>& stacked, Index size);

}  // namespace riemopt::problems
