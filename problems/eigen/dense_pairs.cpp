#include "eigen/dense_pairs.hpp"

#include "base/memory.hpp"
#include "eigen/shift_invert.hpp"

namespace riemopt::problems {
namespace {

Eigen::MatrixXcd complex_matrix(const Data& a) {
  Eigen::MatrixXcd matrix = a.to_dense().dense().cast<Complex>();
  if (a.imaginary() != nullptr) matrix.imag() = a.imaginary()->to_dense().dense();
  return matrix;
}

double dense_bytes(double size) { return 128 * size * size; }

}  // namespace

double dense_pairs_cost(const MatrixPolynomial& polynomial) {
  const auto size = static_cast<double>(polynomial.size() * polynomial.degree());
  if (dense_bytes(size) > detail::memory_limit()) return HUGE_VAL;
  return (polynomial.is_real() ? 1 : 3) * size * size *
         ((polynomial.is_standard() ? 0.6 : 6) * size + 250);
}

// The companion pencil in the variable λ/γ, with coefficients as large as its identity blocks.
std::optional<std::vector<Eigenpair>> dense_pairs(const MatrixPolynomial& polynomial) {
  const Index n = polynomial.size();
  const Index degree = polynomial.degree();
  const Index size = n * degree;
  require_memory(dense_bytes(static_cast<double>(size)), "a dense eigenproblem");
  const double gamma = polynomial.is_standard() ? 1 : polynomial.typical_eigenvalue();
  Eigen::MatrixXcd a;
  Eigen::MatrixXcd b;
  if (polynomial.is_standard()) {
    a = complex_matrix(polynomial.coefficient(0));
  } else {
    const double weight = std::max(polynomial.weight(gamma), 1e-300) / static_cast<double>(degree);
    const auto term = [&](Index k) -> Eigen::MatrixXcd {
      return std::pow(gamma, k) / weight * complex_matrix(polynomial.coefficient(k));
    };
    a.setZero(size, size);
    a.topRightCorner(size - n, size - n).setIdentity();
    for (Index k = 0; k < degree; ++k) a.block(size - n, k * n, n, n) = -term(k);
    b.setIdentity(size, size);
    b.bottomRightCorner(n, n) = term(degree);
  }
  const std::optional<detail::Eigenpairs> all = detail::finite_eigenpairs(a, b);
  if (!all) return std::nullopt;
  std::vector<Eigenpair> pairs;
  for (Index j = 0; j < all->values.size(); ++j) {
    if (!std::isfinite(std::abs(all->values(j)))) continue;
    pairs.push_back({gamma * all->values(j), unstacked(all->vectors.col(j), n)});
  }
  return pairs;
}

}  // namespace riemopt::problems
