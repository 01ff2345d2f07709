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
    const auto survey = [&](const auto& column, Index own) {
      const bool has_own = own < column.size();
      diagonal_(j) = has_own ? column(own) : 0;
      radii_(j) = column.head(own).cwiseAbs().sum() +
                  (has_own ? column.tail(column.size() - own - 1).cwiseAbs().sum() : 0);
      const double largest = column.size() > 0 ? column.cwiseAbs().maxCoeff() : 0;
      if (largest > 0 && (lightest_ == 0 || largest < lightest_)) lightest_ = largest;
    };
    if (!matrix_.is_sparse()) {
      survey(matrix_.dense().col(j), j);
      continue;
    }
    const SparseColumns& a = matrix_.sparse();
    const auto rows = a.rows.begin() + a.starts[j];
    const Index count = a.starts[j + 1] - a.starts[j];
    survey(Eigen::Map<const Eigen::VectorXd>(a.values.data() + a.starts[j], count),
           std::find(rows, rows + count, j) - rows);
  }
}

Eigen::VectorXd TermSizes::product(ConstView x) const {
  const Eigen::VectorXd sizes = x.col(0).cwiseAbs();
  Eigen::VectorXd result = Eigen::VectorXd::Zero(x.rows());
  for (Index j = 0; j < x.rows(); ++j) {
    if (!matrix_.is_sparse()) {
      result(j) = matrix_.dense().col(j).cwiseAbs().dot(sizes);
      continue;
    }
    const SparseColumns& a = matrix_.sparse();
    for (int e = a.starts[j]; e < a.starts[j + 1]; ++e)
      result(j) += std::abs(a.values[e]) * sizes(a.rows[e]);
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
