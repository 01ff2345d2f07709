#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "riemopt/factorisation.hpp"

namespace riemopt::problems {

using Complex = std::complex<double>;
using Eigen::VectorXcd;

/// Complex numbers, as the real vector of their interleaved parts, and back.
inline Eigen::Map<Eigen::VectorXd> parts_of(VectorXcd& z) {
  return {reinterpret_cast<double*>(z.data()), 2 * z.size()};
}
inline Eigen::Map<const Eigen::VectorXd> parts_of(const VectorXcd& z) {
  return {reinterpret_cast<const double*>(z.data()), 2 * z.size()};
}
inline VectorXcd complex_of(ConstView parts) {
  return Eigen::Map<const VectorXcd>(reinterpret_cast<const Complex*>(parts.data()),
                                     parts.size() / 2);
}

/// P(λ) = Σ λᵏAₖ. Throughout, "transposed" means without conjugation.
class MatrixPolynomial {
 public:
  explicit MatrixPolynomial(std::vector<Data> coefficients);
  /// A − λB. No `b` means the identity.
  static MatrixPolynomial pencil(Data a, const std::optional<Data>& b);

  Index size() const { return coefficients_.front().rows(); }
  Index degree() const { return std::ssize(norms_) - 1; }
  bool is_real() const { return real_; }
  /// Whether it is A − λI.
  bool is_standard() const { return standard_; }
  const Data& coefficient(Index k) const { return coefficients_[k]; }
  /// At most ‖Aₖ‖₂, so that it never flatters a backward error.
  double norm(Index k) const { return norms_[k]; }

  /// diag(rows)·P·diag(columns).
  MatrixPolynomial scaled(const Eigen::VectorXd& rows, const Eigen::VectorXd& columns) const;
  /// With the coefficients in reverse, so that the eigenvalues are inverted.
  MatrixPolynomial reversed() const;

  /// y += weight·Aₖx, for real vectors, or for complex ones with interleaved parts.
  void add_product(Index k, double weight, ConstView x, View y) const;
  /// Aₖx.
  VectorXcd times(Index k, const VectorXcd& x, bool transposed = false) const;
  /// Aₖx for every k, from which P(λ)x follows for any λ.
  std::vector<VectorXcd> images(const VectorXcd& x, bool transposed = false) const;

  /// Σ|λ|ᵏ‖Aₖ‖, the denominator of the backward error.
  double weight(Complex lambda) const;
  /// ‖P(λ)x‖ / (weight(λ)·‖x‖).
  double backward_error(Complex lambda, const VectorXcd& x, bool transposed = false) const;
  /// The size of eigenvalue at which the first and last terms balance.
  double typical_eigenvalue() const;

  /// P(λ), factored in real arithmetic if it is real.
  class Factors {
   public:
    Factors(const MatrixPolynomial& polynomial, Complex lambda);
    /// Any sum of matrices.
    Factors(const std::vector<Term>& terms, bool real)
        : real_(real), lu_(factorise(terms, !real)) {}
    void solve(VectorXcd& b, bool transposed = false) const;
    /// For a real vector if is_real(), and else for interleaved parts.
    void solve_parts(View b) const { lu_->solve(b); }
    bool is_real() const { return real_; }
    bool singular() const { return lu_->singular(); }

   private:
    bool real_;
    std::unique_ptr<Factorisation> lu_;
  };

 private:
  std::vector<Data> coefficients_;
  std::vector<double> norms_;
  bool real_ = true;
  bool standard_ = false;
};

/// diag(rows)·A·diag(columns).
Data scaled_matrix(const Data& a, const Eigen::VectorXd& rows, const Eigen::VectorXd& columns);
Data negated(const Data& a);

/// The `order`-th derivative of Σ λᵏ·imagesₖ.
VectorXcd combine(const std::vector<VectorXcd>& images, Complex lambda, int order = 0);

/// The finite roots of Σ cₖλᵏ.
std::vector<Complex> polynomial_roots(std::vector<Complex> c);

/// Turns z so that its entry of largest modulus is positive, and drops an imaginary part that is
/// no more than `noise` relative to z.
void fix_phase(VectorXcd& z, double noise);

}  // namespace riemopt::problems
