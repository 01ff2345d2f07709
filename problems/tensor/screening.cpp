#include "tensor/screening.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {

Eigen::VectorXd descend_together(const SymmetricTensor& a, const SymmetricTensor& b, double sign,
                                 int passes, Eigen::MatrixXd& x) {
  const Index count = x.cols();
  Eigen::VectorXd costs = Eigen::VectorXd::Constant(count, HUGE_VAL);
  Eigen::VectorXd angles = Eigen::VectorXd::Constant(count, 0.25);
  Eigen::MatrixXd downhill = Eigen::MatrixXd::Zero(x.rows(), count);
  Eigen::MatrixXd trial = x;
  Eigen::MatrixXd top = x;
  Eigen::MatrixXd bottom = x;
  for (int pass = 0; pass < passes; ++pass) {
    poll();
    for (Index j = 0; j < count; ++j)
      trial.col(j) = (x.col(j) + angles(j) * downhill.col(j)).normalized();
    a.contract(trial, top);
    b.contract(trial, bottom);
    for (Index j = 0; j < count; ++j) {
      const double ratio = dot(trial.col(j), top.col(j)) / dot(trial.col(j), bottom.col(j));
      const bool better = sign * ratio < costs(j);
      angles(j) = std::min(1.0, angles(j) * (better ? 1.3 : 0.4));
      if (!better) continue;
      costs(j) = sign * ratio;
      x.col(j) = trial.col(j);
      downhill.col(j) = sign * (ratio * bottom.col(j) - top.col(j)).normalized();
    }
  }
  return costs;
}

}  // namespace riemopt::problems
