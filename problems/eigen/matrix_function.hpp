#pragma once

#include "eigen/eigenpairs.hpp"

namespace riemopt::problems {

/// T(λ) = Σ fₖ(λ)Aₖ, as an eigenproblem needs it. Several threads may use it at once.
class MatrixFunction {
 public:
  using Images = std::vector<VectorXcd>;

  virtual ~MatrixFunction() = default;

  virtual Index size() const = 0;
  virtual bool is_real() const = 0;
  virtual bool is_linear() const = 0;

  /// Aₖx for every k, from which T(λ)x follows for any λ.
  virtual Images images(const VectorXcd& x, bool transposed) const = 0;
  /// The `order`-th derivative of Σ fₖ(λ)·imagesₖ, up to the second.
  virtual VectorXcd combine(const Images& images, Complex lambda, int order) const = 0;
  /// The size of T(λ)'s terms, which is the denominator of the backward error.
  virtual double weight(Complex lambda) const = 0;
  /// Roots of Σ cₖfₖ(λ): all of them, or those that a search from the target finds.
  virtual std::vector<Complex> roots(const std::vector<Complex>& c) const = 0;
  virtual MatrixPolynomial::Factors factors(Complex lambda) const = 0;

  /// As locate_eigenpairs(), refine_pairs() and add_left_vectors() do for a polynomial.
  virtual void locate(const Goal& goal, Located& located) const = 0;
  virtual void refine(std::vector<Eigenpair>& pairs, double goal) const = 0;
  virtual void add_left(std::vector<Eigenpair>& pairs) const = 0;
};

std::unique_ptr<const MatrixFunction> as_function(MatrixPolynomial polynomial);

}  // namespace riemopt::problems
