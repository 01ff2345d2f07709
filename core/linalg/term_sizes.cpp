#include "linalg/term_sizes.hpp"

#include <algorithm>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// A shift is set aside if it is this many times what remains. A smaller one costs three digits.
constexpr double drowning_ratio = 1e3;

}  // namespace

TermSizes::TermSizes(Data matrix)
    : matrix_(std::move(matrix)), diagonal_(matrix_.rows()), radii_(matrix_.rows()) {
  for (Index j = 0; j < matrix_.cols(); ++j) {
    double largest = 0;
    if (matrix_.is_sparse()) {
      const SparseColumns& a = matrix_.sparse();
      double own = 0;
      double others = 0;
      for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) {
        own = a.rows[e] == j ? a.values[e] : own;
        others += a.rows[e] == j ? 0 : std::abs(a.values[e]);
        largest = std::max(largest, std::abs(a.values[e]));
      }
      diagonal_(j) = own;
      radii_(j) = others;
    } else {
      const auto a = matrix_.dense();
      diagonal_(j) = a(j, j);
      radii_(j) = a.col(j).head(j).lpNorm<1>() + a.col(j).tail(a.rows() - j - 1).lpNorm<1>();
      largest = a.col(j).cwiseAbs().maxCoeff();
    }
    if (largest > 0 && (lightest_ == 0 || largest < lightest_)) lightest_ = largest;
  }
}

Eigen::VectorXd TermSizes::product(ConstView x) const {
  const Eigen::VectorXd sizes = x.col(0).cwiseAbs();
  Eigen::VectorXd result(x.rows());
  if (!matrix_.is_sparse()) {
    const auto a = matrix_.dense();
    for (Index j = 0; j < x.rows(); ++j) result(j) = a.col(j).cwiseAbs().dot(sizes);
    return result;
  }
  const SparseColumns& a = matrix_.sparse();
  for (Index j = 0; j < x.rows(); ++j) {
    double total = 0;
    for (int e = a.starts[j]; e < a.starts[j + 1]; ++e)
      total += std::abs(a.values[e]) * sizes(a.rows[e]);
    result(j) = total;
  }
  return result;
}

double TermSizes::quadratic(ConstView x) const {
  return std::max(product(x).dot(x.col(0).cwiseAbs()), lightest_ * dot(x, x));
}

Data without_diagonal(const Data& matrix, const Eigen::VectorXd& shifts, double factor) {
  if (!matrix.is_sparse()) {
    Eigen::MatrixXd dense = factor * matrix.dense();
    dense.diagonal() -= shifts;
    return Data(dense, matrix.labels());
  }
  const SparseColumns& a = matrix.sparse();
  SparseColumns result{{0}, {}, {}};
  for (int j = 0; j < matrix.cols(); ++j) {
    const auto add = [&](int row, double value) {
      result.rows.push_back(row);
      result.values.push_back(value);
    };
    int e = a.starts[j];
    for (; e < a.starts[j + 1] && a.rows[e] < j; ++e) add(a.rows[e], factor * a.values[e]);
    add(j, (e < a.starts[j + 1] && a.rows[e] == j ? factor * a.values[e++] : 0) - shifts(j));
    for (; e < a.starts[j + 1]; ++e) add(a.rows[e], factor * a.values[e]);
    result.starts.push_back(static_cast<int>(result.rows.size()));
  }
  return {matrix.rows(), matrix.cols(), std::move(result), matrix.labels()};
}

// A shift is one of the entries, and the others are close to it, so each subtraction is exact.
Unshifted set_shifts_aside(const Data& matrix, const std::vector<Index>& blocks) {
  const TermSizes sizes(matrix);
  Eigen::VectorXd diagonal(matrix.rows());
  Eigen::VectorXd shifts(std::ssize(blocks));
  for (Index i = 0, first = 0; i < shifts.size(); first += blocks[i++]) {
    shifts(i) = sizes.diagonal()(first);
    diagonal.segment(first, blocks[i]).setConstant(shifts(i));
  }
  const double rest = ((sizes.diagonal() - diagonal).cwiseAbs() + sizes.radii()).maxCoeff();
  const auto keep_drowning = [&](Eigen::VectorXd& v) {
    for (double& shift : v) shift = rest > 0 && std::abs(shift) > drowning_ratio * rest ? shift : 0;
  };
  keep_drowning(shifts);
  keep_drowning(diagonal);
  return {shifts.isZero(0) ? matrix : without_diagonal(matrix, diagonal), shifts};
}

}  // namespace riemopt::detail
