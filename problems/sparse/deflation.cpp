#include "sparse/deflation.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// What a score leaves of a variable is rounding if it is below this share of it.
constexpr double used_up = 1e-10;

}  // namespace

// Each pair gets one more row, which is zero in the other factors.
void remove_covariances(ConstView x, SparseBlocks& form) {
  const Eigen::MatrixXd scores = form.scores(x);
  const Index pairs = (form.design.array() != 0).count() / 2;
  Eigen::MatrixXd shares = Eigen::MatrixXd::Zero(pairs, form.blocks());
  for (Index i = 0, row = 0; i < form.blocks(); ++i) {
    for (Index j = i + 1; j < form.blocks(); ++j) {
      if (form.design(i, j) == 0) continue;
      // The two share d in proportion to their factors, so neither block's scale changes.
      const double length = norm(scores.col(i));
      shares(row, i) = length > 0 && norm(scores.col(j)) > 0 ? length : 1;
      shares(row, j) = -dot(scores.col(i), scores.col(j)) / shares(row, i);
      ++row;
    }
  }
  for (Index i = 0; i < form.blocks(); ++i) {
    SparseBlocks::Side& side = form.sides[i];
    Eigen::VectorXd normal(side.size);
    side.apply_metric(form.part(x, i), normal);
    Eigen::MatrixXd taller(scores.rows() + pairs, side.size);
    taller.topRows(scores.rows()) = side.factor.dense();
    multiply(shares.col(i), Eigen::MatrixXd(normal.transpose()), taller.bottomRows(pairs));
    side.factor = Data(taller);
  }
}

void remove_scores(ConstView x, Index tables, SparseBlocks& form) {
  const Eigen::MatrixXd scores = form.scores(x);
  for (Index i = 0; i < tables; ++i) {
    const Eigen::VectorXd unit = scores.col(i).normalized();
    Eigen::MatrixXd factor = form.sides[i].factor.dense();
    for (auto column : factor.colwise()) {
      const double length = norm(column);
      add_scaled(-dot(unit, column), unit, column);
      if (norm(column) <= used_up * length) column.setZero();
    }
    if (factor.isZero(0)) throw Error("`components` is more than the rank of one of the tables");
    form.sides[i].factor = Data(factor);
  }
}

void remove_matrix_score(ConstView x, SparseBlocks& form) {
  Eigen::VectorXd unit(form.sides[0].size);
  form.pull(0, form.scores(x), unit);
  unit.normalize();
  Eigen::MatrixXd factor = form.sides[0].factor.dense();
  Eigen::VectorXd along(factor.rows());
  multiply(factor, unit, along);
  for (Index j = 0; j < factor.cols(); ++j) add_scaled(-unit(j), along, factor.col(j));
  form.sides[0].factor = Data(factor);
}

}  // namespace riemopt::problems
