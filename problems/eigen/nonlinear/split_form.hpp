#pragma once

#include "eigen/matrix_function.hpp"
#include "eigen/nonlinear/scalar_factors.hpp"

namespace riemopt::problems {

/// T(z) = Σ fₖ(z)Aₖ, for any analytic fₖ.
class SplitForm final : public MatrixFunction {
 public:
  SplitForm(std::vector<Data> matrices, std::shared_ptr<const ScalarFactors> factors,
            Complex target)
      : matrices_(std::move(matrices)), scalars_(std::move(factors)), target_(target) {}

  /// The same factors on other matrices.
  SplitForm with_matrices(std::vector<Data> matrices) const {
    return {std::move(matrices), scalars_, target_};
  }
  Index terms() const { return matrices_.degree() + 1; }
  const Data& matrix(Index k) const { return matrices_.coefficient(k); }
  const ScalarFactors& scalars() const { return *scalars_; }

  Index size() const override { return matrices_.size(); }
  bool is_real() const override { return false; }
  bool is_linear() const override { return false; }

  Images images(const VectorXcd& x, bool transposed) const override {
    return matrices_.images(x, transposed);
  }
  VectorXcd combine(const Images& images, Complex z, int order) const override;
  double weight(Complex z) const override;
  std::vector<Complex> roots(const std::vector<Complex>& c) const override;
  MatrixPolynomial::Factors factors(Complex z) const override;

  void locate(const Goal& goal, Located& located) const override;
  void refine(std::vector<Eigenpair>& pairs, double goal) const override;
  void add_left(std::vector<Eigenpair>& pairs) const override;

  /// Infinite where T is not defined.
  double backward_error(Complex z, const VectorXcd& x, bool transposed = false) const;
  /// Whether T(z), which has those factors, is singular up to rounding or that backward error.
  bool is_singular(Complex z, const MatrixPolynomial::Factors& at_z, double error = 0) const;
  /// Newton's method, with a factorisation for each step. It keeps the best pair that it sees.
  void polish(Eigenpair& pair, double goal, int most_steps) const;

 private:
  MatrixPolynomial matrices_;  // Only as a list, with its products and norms.
  std::shared_ptr<const ScalarFactors> scalars_;
  Complex target_;
};

}  // namespace riemopt::problems
