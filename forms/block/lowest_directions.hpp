#pragma once

#include <functional>

#include "block/slack.hpp"

namespace riemopt::detail {

/// Estimates from above the least eigenvalues of a dual matrix, by Knyazev's LOBPCG.
class LowestDirections {
 public:
  using Preconditioner = std::function<void(View)>;

  LowestDirections(Slack& slack, Index count);

  /// Iterates until the least value is negative and settled, or the iterations run out.
  void improve(const Preconditioner& precondition, int iterations);

  /// Ascending. They are infinite before the first iteration.
  const Eigen::VectorXd& values() const { return values_; }
  /// A unit column for each value.
  const Eigen::MatrixXd& vectors() const { return vectors_; }
  /// Some eigenvalue is this near the least value.
  double residual() const { return residuals_.col(0).norm(); }

 private:
  void choose_from(const Eigen::MatrixXd& basis);

  Slack& slack_;
  Eigen::VectorXd values_;
  Eigen::MatrixXd vectors_;
  Eigen::MatrixXd residuals_;
  Eigen::MatrixXd steps_;
};

}  // namespace riemopt::detail
