#include <limits>

#include "linalg/lanczos.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt {
namespace {

Eigen::MatrixXd dense_copy(const SymmetricOperator& a) {
  const auto n = static_cast<double>(a.size());
  require_memory(16 * n * n, "a dense copy of the matrix");
  Eigen::MatrixXd dense(a.size(), a.size());
  a.diagonal_block(0, dense);
  return dense;
}

/// Whether n² numbers and n³ operations are in proportion to the matrix itself.
bool affords_dense(const SymmetricOperator& a) {
  const auto n = static_cast<double>(a.size());
  return n <= 3000 || (n <= 12000 && a.product_cost() >= n * n / 4);
}

bool eigenvalues_below(const SymmetricOperator& a, double limit) {
  Eigen::MatrixXd slack = dense_copy(a);
  slack *= -1;
  slack.diagonal().array() += limit;
  return cholesky(slack);
}

void dense_eigenpairs(const SymmetricOperator& a, SpectrumEnd end, View values, View vectors) {
  Eigen::MatrixXd dense = dense_copy(a);
  if (end == SpectrumEnd::largest) dense *= -1;
  symmetric_eigen(dense, values, vectors);
  if (end == SpectrumEnd::largest) values *= -1;
}

}  // namespace

bool extreme_eigenpairs(const SymmetricOperator& a, SpectrumEnd end, View values, View vectors,
                        double tolerance) {
  const Index n = a.size();
  const Index count = values.rows();
  if (count < 1 || count > n || vectors.rows() != n || vectors.cols() != count) {
    throw Error("the shapes given to extreme_eigenpairs do not agree");
  }
  if (a.norm() == 0) {
    values.setZero();
    vectors.setIdentity();
    return true;
  }
  const bool dense = affords_dense(a) || 4 * count > n;
  if (n > 250 && 8 * count < n) {
    // With LAPACK to fall back on, Lanczos gets about the time that LAPACK would take.
    const Index patience =
        dense ? n : std::clamp<Index>(static_cast<Index>(2e9 / static_cast<double>(n)), 500, 50000);
    if (detail::lanczos(a, end, values, vectors, tolerance, patience)) return true;
    if (!dense) return false;
  }
  dense_eigenpairs(a, end, values, vectors);
  return true;
}

std::optional<Bound> largest_eigenvalue_bound(const SymmetricOperator& a, View direction) {
  if (a.norm() == 0) return Bound{0, "exact"};
  // What rounding in a factorisation can hide.
  const double rounding =
      (static_cast<double>(a.size()) + 64) * std::numeric_limits<double>::epsilon() * a.norm();
  const bool dense = affords_dense(a);
  if (dense && eigenvalues_below(a, 4 * rounding)) return Bound{5 * rounding, "cholesky"};

  Eigen::VectorXd value(1);
  Eigen::VectorXd vector(a.size());
  if (!extreme_eigenpairs(a, SpectrumEnd::largest, value, vector, 1e-10)) return std::nullopt;
  Eigen::VectorXd image(a.size());
  a.apply(vector, image);
  Bound bound{value(0) + norm(image - value(0) * vector), "lanczos"};
  if (dense) {
    // Lanczos can miss an eigenvalue. A factorisation cannot.
    bound = {bound.value + 4 * rounding, "cholesky"};
    if (!eigenvalues_below(a, bound.value)) {
      dense_eigenpairs(a, SpectrumEnd::largest, value, vector);
      bound = {value(0), "eigenvalue"};
    }
    bound.value += rounding;
  }
  if (direction.size() > 0) direction = vector;
  return bound;
}

}  // namespace riemopt
