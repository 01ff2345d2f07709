#include "common/covariates.hpp"

#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Among unit columns, a singular value below this is rounding.
constexpr double least_singular_value = 1e-9;

/// An orthonormal basis of the columns, and the map that makes it from them.
std::pair<Eigen::MatrixXd, Eigen::MatrixXd> column_space(const Eigen::MatrixXd& a) {
  Eigen::MatrixXd u(a.rows(), std::min(a.rows(), a.cols()));
  Eigen::MatrixXd v(a.cols(), u.cols());
  Eigen::VectorXd d(u.cols());
  svd(a, u, d, v);
  const Index rank = (d.array() > least_singular_value).count();
  return {u.leftCols(rank), v.leftCols(rank) * d.head(rank).cwiseInverse().asDiagonal()};
}

}  // namespace

Covariates::Covariates(const std::vector<SheetColumn>& columns, Index samples)
    : basis_(samples, 0) {
  if (columns.empty()) return;
  std::vector<Eigen::VectorXd> values;
  for (const SheetColumn& column : columns) {
    if (column.classes.empty()) {
      values.push_back(column.values);
      terms_.push_back({column.name});
    }
    for (std::size_t k = 0; k < column.classes.size(); ++k) {
      values.emplace_back((column.values.array() == static_cast<double>(k)).cast<double>());
      terms_.push_back({column.name, column.classes[k]});
    }
  }
  Eigen::MatrixXd units(samples, std::ssize(values));
  Eigen::VectorXd factors(units.cols());
  for (Index j = 0; j < units.cols(); ++j) {
    terms_[j].mean = values[j].mean();
    units.col(j) = values[j].array() - terms_[j].mean;
    units.col(j).array() -= units.col(j).mean();
    factors(j) = values[j].maxCoeff() > values[j].minCoeff() ? 1 / norm(units.col(j)) : 0;
    units.col(j) *= factors(j);
  }
  std::tie(basis_, to_slopes_) = column_space(units);
  to_slopes_ = factors.asDiagonal() * to_slopes_;
}

void Covariates::impute(Eigen::Ref<Eigen::VectorXd> column) const {
  std::vector<Index> known;
  for (Index i = 0; i < column.size(); ++i) {
    if (!std::isnan(column(i))) known.push_back(i);
  }
  if (known.empty() || std::ssize(known) == column.size()) return;
  const Eigen::VectorXd given = column(known);
  Eigen::VectorXd fitted = Eigen::VectorXd::Constant(column.size(), given.mean());
  if (basis_.cols() > 0) {
    const Eigen::MatrixXd terms =
        basis_.rowwise() - basis_(known, Eigen::indexing::all).colwise().mean();
    const auto [basis, map] = column_space(terms(known, Eigen::indexing::all));
    const Eigen::VectorXd centred = given.array() - given.mean();
    for (Index k = 0; k < basis.cols(); ++k)
      multiply(terms, map.col(k), fitted, dot(basis.col(k), centred), 1);
  }
  column = column.array().isNaN().select(fitted, column);
}

Eigen::MatrixXd Covariates::remove(View values) const {
  Eigen::MatrixXd slopes = Eigen::MatrixXd::Zero(std::ssize(terms_), values.cols());
  if (basis_.cols() == 0) return slopes;
  Eigen::MatrixXd along(basis_.cols(), values.cols());
  multiply_transposed(basis_, values, along);
  multiply(basis_, along, values, -1, 1);
  multiply(to_slopes_, along, slopes);
  return slopes;
}

}  // namespace riemopt::problems
