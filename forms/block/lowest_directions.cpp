#include "block/lowest_directions.hpp"

#include <algorithm>
#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Up to this size, the whole space is the basis.
constexpr Index whole_space = 64;
/// The least value has settled when an iteration changes it by this share.
constexpr double settled_change = 1e-4;

}  // namespace

LowestDirections::LowestDirections(Slack& slack, Index count)
    : slack_(slack),
      values_(Eigen::VectorXd::Constant(std::min({count, slack.cost().size(), whole_space / 4}),
                                        HUGE_VAL)),
      vectors_(slack.cost().size(), values_.size()),
      residuals_(vectors_.rows(), vectors_.cols()),
      steps_(vectors_.rows(), vectors_.cols()) {
  Random random(0, 7);
  for (Eigen::MatrixXd* start : {&vectors_, &residuals_, &steps_}) random.fill_normal(*start);
}

void LowestDirections::improve(const Preconditioner& precondition, int iterations) {
  const Index n = vectors_.rows();
  if (n <= whole_space) return choose_from(Eigen::MatrixXd::Identity(n, n));
  Eigen::MatrixXd basis(n, 3 * values_.size());
  Eigen::MatrixXd search;
  for (int k = 0; k < iterations; ++k) {
    poll();
    search = residuals_.transpose();
    precondition(search);
    basis << vectors_, search.transpose(), steps_;
    orthonormalise(basis);
    const double before = values_(0);
    choose_from(basis);
    if (values_(0) < 0 && before - values_(0) <= -settled_change * values_(0)) break;
  }
}

/// The Ritz pairs of an orthonormal basis, which begins with the span of the last vectors.
void LowestDirections::choose_from(const Eigen::MatrixXd& basis) {
  const Index count = values_.size();
  const Index rest = basis.cols() - count;
  Eigen::MatrixXd image(basis.cols(), basis.rows());
  slack_.apply(basis.transpose(), 1, image);
  Eigen::MatrixXd projection(basis.cols(), basis.cols());
  multiply(image, basis, projection);
  Eigen::MatrixXd mixtures(basis.cols(), count);
  symmetric_eigen(projection, values_, mixtures);
  multiply(basis, mixtures, vectors_);
  if (rest > 0) multiply(basis.rightCols(rest), mixtures.bottomRows(rest), steps_);
  multiply_transposed(image, mixtures, residuals_);
  residuals_ -= vectors_ * values_.asDiagonal();
}

}  // namespace riemopt::detail
