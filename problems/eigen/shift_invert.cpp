#include "eigen/shift_invert.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// P(σ) is singular if it shrinks some vector to this share of its norm.
constexpr double singular_share = 1e-14;

/// to = factor·from + added, for real vectors or interleaved parts.
void shift_and_add(Complex factor, ConstView from, ConstView added, View to) {
  if (factor.imag() == 0) {
    to = factor.real() * from + added;
    return;
  }
  const auto as_complex = [](const ConstView& v) {
    return Eigen::Map<const VectorXcd>(reinterpret_cast<const Complex*>(v.data()), v.size() / 2);
  };
  Eigen::Map<VectorXcd>(reinterpret_cast<Complex*>(to.data()), to.size() / 2) =
      factor * as_complex(from) + as_complex(added);
}

}  // namespace

ShiftInvert::ShiftInvert(const MatrixPolynomial& polynomial, Complex shift, double reach)
    : polynomial_(polynomial), shift_(shift), factors_(polynomial, shift) {
  Eigen::VectorXd start(polynomial.size());
  Random(0, 2).fill_uniform(start);
  start.array() -= 0.5;
  VectorXcd x = start.normalized().cast<Complex>();
  factors_.solve(x);
  const double share = 1 / (x.norm() * polynomial.weight(shift));
  singular_ = factors_.singular() || !(share > singular_share * std::sqrt(start.size()));
  // The blocks of a wanted eigenvector then have one size, and none loses its digits.
  if (polynomial.degree() > 1)
    gamma_ = std::abs(shift) + (reach > 0 ? reach : nearest_distance(std::move(x)));
  if (!(gamma_ > 0 && std::isfinite(gamma_))) gamma_ = polynomial.typical_eigenvalue();
}

// P(σ + d) is singular no sooner than a term of its Taylor series is as large as P(σ).
double ShiftInvert::nearest_distance(VectorXcd x) const {
  const std::vector<VectorXcd> images = polynomial_.images(x.normalized());
  double distance = HUGE_VAL;
  double factorial = 1;
  for (int k = 1; k <= polynomial_.degree(); ++k) {
    factorial *= k;
    x = combine(images, shift_, k);
    factors_.solve(x);
    distance = std::min(distance, std::pow(factorial / x.norm(), 1.0 / k));
  }
  return distance;
}

// The blocks obey zₖ₊₁ = σzₖ + yₖ and Σγᵏ·Aₖzₖ = 0, which leaves one solve with P(σ).
void ShiftInvert::apply(ConstView y, View z) const {
  const Index degree = polynomial_.degree();
  const Index rows = y.rows() / degree;
  const auto block = [&](auto& v, Index k) { return v.middleRows(k * rows, rows); };
  const Complex sigma = shift_ / gamma_;
  block(z, 0).setZero();
  polynomial_.add_product(1, -gamma_, block(y, 0), block(z, 0));
  for (Index k = 1; k < degree; ++k) {
    shift_and_add(sigma, k == 1 ? ConstView(block(y, 0)) : ConstView(block(z, k - 1)), block(y, k),
                  block(z, k));
    polynomial_.add_product(k + 1, -std::pow(gamma_, k + 1), block(z, k), block(z, 0));
  }
  factors_.solve_parts(block(z, 0));
  for (Index k = 1; k < degree; ++k)
    shift_and_add(sigma, block(z, k - 1), block(y, k - 1), block(z, k));
}

double ShiftInvert::cost() const {
  double total = 1000;
  for (Index k = 0; k <= polynomial_.degree(); ++k) {
    const Data& a = polynomial_.coefficient(k);
    total += a.is_sparse() ? 4 * static_cast<double>(a.sparse().values.size())
                           : 0.3 * static_cast<double>(a.rows() * a.rows());
  }
  return factors_.is_real() ? total : 2.5 * total;
}

std::unique_ptr<detail::Arnoldi> ShiftInvert::arnoldi(double budget) const {
  return detail::Arnoldi::make({.size = polynomial_.size() * polynomial_.degree(),
                                .complex = !factors_.is_real(),
                                .apply = [this](ConstView y, View z) { apply(y, z); },
                                .apply_cost = cost(),
                                .budget = budget});
}

VectorXcd unstacked(const Eigen::Ref<const VectorXcd>& stacked, Index size) {
  const bool head = stacked.size() == size || stacked.head(size).norm() > stacked.tail(size).norm();
  return (head ? stacked.head(size) : stacked.tail(size)).normalized();
}

}  // namespace riemopt::problems
