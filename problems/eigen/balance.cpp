#include "eigen/balance.hpp"

namespace riemopt::problems {
namespace {

/// Squared norms within this factor of each other are balanced.
constexpr double even_squares = 16;
constexpr int most_sweeps = 30;
/// A balance whose factors all lie within this ratio is not worth a copy of the matrices.
constexpr double least_spread = 16;

/// The squared norms of the rows and columns of diag(by.rows)·A·diag(by.columns).
Balance squared_norms(const Data& a, const Balance& by) {
  Balance sums{Eigen::VectorXd::Zero(a.rows()), Eigen::VectorXd::Zero(a.cols())};
  for (const Data* part : {&a, a.imaginary()}) {
    for (Index j = 0; part != nullptr && j < a.cols(); ++j) {
      if (!part->is_sparse()) {
        const auto squares =
            (by.columns(j) * part->dense().col(j).cwiseProduct(by.rows)).cwiseAbs2();
        sums.rows += squares;
        sums.columns(j) += squares.sum();
        continue;
      }
      const SparseColumns& s = part->sparse();
      for (int e = s.starts[j]; e < s.starts[j + 1]; ++e) {
        const double entry = by.rows(s.rows[e]) * s.values[e] * by.columns(j);
        sums.rows(s.rows[e]) += entry * entry;
        sums.columns(j) += entry * entry;
      }
    }
  }
  return sums;
}

/// A step of Osborne's similarity, which evens each row with its column. False if they are even.
bool balance_similarly(const Data& a, Balance& by) {
  const Balance sums = squared_norms(a, by);
  bool uneven = false;
  for (Index i = 0; i < a.rows(); ++i) {
    if (sums.rows(i) == 0 || sums.columns(i) == 0) continue;
    const double ratio = sums.rows(i) / sums.columns(i);
    uneven = uneven || ratio > even_squares || ratio < 1 / even_squares;
    // Half the step, since all rows take it at once.
    by.columns(i) *= std::sqrt(std::sqrt(std::sqrt(ratio)));
  }
  by.rows = by.columns.cwiseInverse();
  return uneven;
}

/// A step of Ruiz's scaling of all coefficients together, each taken at one norm.
bool balance_freely(const MatrixPolynomial& polynomial, Balance& by) {
  const Index n = polynomial.size();
  Balance total{Eigen::VectorXd::Zero(n), Eigen::VectorXd::Zero(n)};
  for (Index k = 0; k <= polynomial.degree(); ++k) {
    const Balance sums = squared_norms(polynomial.coefficient(k), by);
    // A single damper must not count for as much as a whole stiffness matrix.
    const auto used = static_cast<double>((sums.rows.array() > 0).count());
    if (used == 0) continue;
    total.rows += used / sums.rows.sum() * sums.rows;
    total.columns += used / sums.rows.sum() * sums.columns;
  }
  const double mean = total.rows.mean();
  bool uneven = false;
  for (const auto side : {&Balance::rows, &Balance::columns}) {
    for (Index i = 0; i < n; ++i) {
      if ((total.*side)(i) == 0) continue;
      const double ratio = mean / (total.*side)(i);
      uneven = uneven || ratio > even_squares;
      (by.*side)(i) *= std::sqrt(std::sqrt(ratio));
    }
  }
  return uneven;
}

}  // namespace

std::optional<Balance> find_balance(const MatrixPolynomial& polynomial) {
  const Index n = polynomial.size();
  Balance by{Eigen::VectorXd::Ones(n), Eigen::VectorXd::Ones(n)};
  for (int sweep = 0; sweep < most_sweeps; ++sweep) {
    if (!(polynomial.is_standard() ? balance_similarly(polynomial.coefficient(0), by)
                                   : balance_freely(polynomial, by)))
      break;
  }
  const auto spread = [](const Eigen::VectorXd& v) { return v.maxCoeff() / v.minCoeff(); };
  if (std::max(spread(by.rows), spread(by.columns)) < least_spread) return std::nullopt;
  for (Eigen::VectorXd* side : {&by.rows, &by.columns}) {
    for (double& factor : *side) factor = std::exp2(std::round(std::log2(factor)));
  }
  if (polynomial.is_standard()) by.rows = by.columns.cwiseInverse();
  return by;
}

}  // namespace riemopt::problems
