#include "eigen/balance.hpp"

#include <algorithm>

namespace riemopt::problems {
namespace {

/// Squared norms within this factor of each other are balanced.
constexpr double even_squares = 16;
constexpr int most_sweeps = 30;
/// Rows of one matrix that differ by this factor hide each other in its norm.
constexpr double graded_ratio = 1e5;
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

/// The sizes of eigenvalue at which a row's first and last terms balance. A few penalties or tiny
/// masses move the greatest, and leave the usual one alone.
struct Sizes {
  double usual;
  double greatest;
};

Sizes row_eigenvalues(const Balance& first, const Balance& last, Index degree) {
  std::vector<double> ratios;
  for (Index i = 0; i < first.rows.size(); ++i) {
    if (first.rows(i) > 0 && last.rows(i) > 0) ratios.push_back(first.rows(i) / last.rows(i));
  }
  if (ratios.empty()) ratios.push_back(first.rows.sum() / last.rows.sum());
  if (!(ratios[0] > 0 && std::isfinite(ratios[0]))) ratios[0] = 1;
  std::ranges::nth_element(ratios, ratios.begin() + std::ssize(ratios) / 4);
  const double power = 0.5 / static_cast<double>(degree);
  return {std::pow(ratios[ratios.size() / 4], power), std::pow(std::ranges::max(ratios), power)};
}

/// A step of Ruiz's scaling of Σ|λ|ᵏ|Aₖ|, at the size of λ that matters for the goal.
bool balance_freely(const MatrixPolynomial& polynomial, const Goal& goal, Balance& by) {
  const Index n = polynomial.size();
  std::vector<Balance> sums;
  for (Index k = 0; k <= polynomial.degree(); ++k)
    sums.push_back(squared_norms(polynomial.coefficient(k), by));
  const Sizes sizes = row_eigenvalues(sums.front(), sums.back(), polynomial.degree());
  const double size = goal.largest ? sizes.greatest : std::max(sizes.usual, std::abs(goal.target));
  Balance total{Eigen::VectorXd::Zero(n), Eigen::VectorXd::Zero(n)};
  for (Index k = 0; k <= polynomial.degree(); ++k) {
    const double weight = std::pow(size, 2 * k - polynomial.degree());
    total.rows += weight * sums[k].rows;
    total.columns += weight * sums[k].columns;
  }
  if (!total.rows.allFinite()) return false;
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

double grading(const MatrixPolynomial& polynomial) {
  const Index n = polynomial.size();
  const Balance ones{Eigen::VectorXd::Ones(n), Eigen::VectorXd::Ones(n)};
  const Sizes sizes =
      row_eigenvalues(squared_norms(polynomial.coefficient(0), ones),
                      squared_norms(polynomial.coefficient(polynomial.degree()), ones), 1);
  return sizes.greatest / sizes.usual;
}

std::optional<Balance> find_balance(const MatrixPolynomial& polynomial, const Goal& goal) {
  const Index n = polynomial.size();
  Balance by{Eigen::VectorXd::Ones(n), Eigen::VectorXd::Ones(n)};
  bool similar = polynomial.is_standard();
  for (int sweep = 0; similar && sweep < most_sweeps; ++sweep) {
    if (!balance_similarly(polynomial.coefficient(0), by)) break;
  }
  // No similarity tames a penalty on the diagonal.
  if (similar && !goal.largest) {
    const Sizes sizes = row_eigenvalues(squared_norms(polynomial.coefficient(0), by),
                                        squared_norms(polynomial.coefficient(1), by), 1);
    similar = sizes.greatest < graded_ratio * sizes.usual;
  }
  for (int sweep = 0; !similar && sweep < most_sweeps; ++sweep) {
    if (!balance_freely(polynomial, goal, by)) break;
  }
  const auto spread = [](const Eigen::VectorXd& v) { return v.maxCoeff() / v.minCoeff(); };
  if (std::max(spread(by.rows), spread(by.columns)) < least_spread) return std::nullopt;
  for (Eigen::VectorXd* side : {&by.rows, &by.columns}) {
    for (double& factor : *side) factor = std::exp2(std::round(std::log2(factor)));
  }
  if (similar) by.rows = by.columns.cwiseInverse();
  return by;
}

}  // namespace riemopt::problems
