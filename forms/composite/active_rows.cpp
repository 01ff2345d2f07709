#include "composite/active_rows.hpp"

#include <numeric>

#include "composite/normals.hpp"
#include "interfaces/geometry.hpp"

namespace riemopt::detail {
namespace {

/// It makes dependent rows harmless, and a few refinements undo its effect on the others.
constexpr double gram_shift = 1e-12;
constexpr int most_refinements = 6;
/// What a projection leaves, as a share of what it was given.
constexpr double projection_rounding = 2e-15;
/// Newton's method has landed if it ends this near, beside the size of the point.
constexpr double landed_share = 1e-12;
constexpr int most_landing_steps = 20;

/// Gives one value to the entries that the rows tie together, or the one that a row prescribes.
void snap(TermsAt& at, const RowList& rows) {
  const SparseRows& jacobian = at.jacobian();
  const Eigen::VectorXd& offsets = at.terms().offsets;
  Eigen::MatrixXd x = at.point();
  std::vector<Index> leader(x.size());
  std::iota(leader.begin(), leader.end(), 0);
  const auto lead = [&](Index j) {
    while (leader[j] != j) j = leader[j] = leader[leader[j]];
    return j;
  };
  for (const Index count : {2, 1}) {
    for (const Index i : rows) {
      const Index first = jacobian.outerIndexPtr()[i];
      if (std::isnan(offsets(i)) || jacobian.outerIndexPtr()[i + 1] - first != count) continue;
      const int* columns = jacobian.innerIndexPtr() + first;
      const double* values = jacobian.valuePtr() + first;
      if (count == 1) {
        x(lead(columns[0])) = 0 - offsets(i) / values[0];
      } else if (offsets(i) == 0 && values[0] == -values[1]) {
        const Index kept = lead(columns[0]);
        leader[lead(columns[1])] = kept;
      }
    }
  }
  for (Index j = 0; j < x.size(); ++j) x(j) = x(lead(j));
  at.move_to(x);
}

}  // namespace

ActiveRows::ActiveRows(const SparseRows& jacobian, RowList rows)
    : rows_(std::move(rows)), matrix_(rows_of(jacobian, rows_)) {
  if (rows_.empty()) return;
  const Eigen::ArrayXd norms = row_norms(matrix_);
  factors_ = (norms > 0).select(norms.inverse(), 0);
  for (Index i = 0; i < matrix_.rows(); ++i) matrix_.row(i) *= factors_(i);
  gram_.emplace(SparseRows(matrix_.transpose()));
  gram_->factorise(gram_->is_diagonal() ? std::numeric_limits<double>::min() : gram_shift);
}

void ActiveRows::remove(Eigen::VectorXd& z, Eigen::VectorXd* removed) const {
  const double goal = gram_->is_diagonal() ? 0 : projection_rounding / 10 * norm(z);
  double previous = HUGE_VAL;
  for (int k = 0; k < (gram_->is_diagonal() ? 1 : most_refinements); ++k) {
    Eigen::VectorXd along = matrix_ * z;
    const double left = norm(along);
    if (left <= goal || left > previous / 2) return;
    previous = left;
    gram_->solve(along);
    z.noalias() -= matrix_.transpose() * along;
    if (removed != nullptr) *removed += along.cwiseProduct(factors_);
  }
}

void ActiveRows::project(const Manifold& manifold, ConstView x, Eigen::VectorXd& z,
                         Eigen::VectorXd* removed) const {
  const Normals normals(manifold, x);
  if (removed != nullptr) removed->setZero(std::ssize(rows_));
  z = normals.tangent_part(std::move(z));
  if (rows_.empty()) return;
  Eigen::VectorXd given = z;
  remove(z, nullptr);
  given += normals.make_tangent(
      z, [&](Eigen::VectorXd& v) { remove(v, nullptr); }, projection_rounding * norm(given));
  if (removed != nullptr) remove(given, removed);
}

Eigen::VectorXd ActiveRows::step_to_zero(TermsAt& at) const {
  const Manifold& manifold = *at.terms().manifold;
  Eigen::VectorXd along = -at.values()(rows_).cwiseProduct(factors_);
  gram_->solve(along);
  Eigen::VectorXd step = matrix_.transpose() * along;
  // Newton's method forgives this error, and redundant rows may allow no less.
  constexpr double accuracy = 1e-8;
  const Normals normals(manifold, at.point());
  normals.make_tangent(
      step, [&](Eigen::VectorXd& v) { remove(v, nullptr); }, accuracy * norm(step), accuracy);
  return normals.tangent_part(std::move(step));
}

bool ActiveRows::land(TermsAt& at) const {
  if (rows_.empty() || !at.values().allFinite()) return at.values().allFinite();
  const Manifold& manifold = *at.terms().manifold;
  const bool fixed = at.terms().matrix.rows() > 0;
  const double reach = std::max(1.0, manifold.reach(at.point()));
  const auto distance = [&] { return at.values()(rows_).cwiseProduct(factors_).norm(); };
  double left = distance();
  for (int k = 0; k < most_landing_steps && left > 1e-17 * reach; ++k) {
    const Eigen::VectorXd step =
        fixed || k == 0 ? step_to_zero(at) : ActiveRows(at.jacobian(), rows_).step_to_zero(at);
    Eigen::MatrixXd x = at.point() + velocity_of(manifold, at.point(), as_tangent(manifold, step));
    if (!(norm(step) < 10 * reach)) return false;
    manifold.restore(x);
    if (!x.allFinite() || !at.move_to(x).allFinite()) return false;
    const double previous = std::exchange(left, distance());
    if (left > 0.9 * previous || (left > 0.1 * previous && left < 1e-15 * reach)) break;
  }
  if (!(left <= landed_share * reach)) return false;
  if (manifold.embedded()) snap(at, rows_);
  return at.values().allFinite();
}

}  // namespace riemopt::detail
