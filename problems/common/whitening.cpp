#include "common/whitening.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {

WhitenedBlock whiten(ConstView values, Index degrees, double ridge) {
  const Index n = values.rows();
  const Index p = values.cols();
  Eigen::MatrixXd u(n, std::min(n, p));
  Eigen::MatrixXd v(p, u.cols());
  Eigen::VectorXd d(u.cols());
  svd(values, u, d, v);
  // A collinear block works in its column space.
  const Index rank = (d.array() > 1e-11 * d(0)).count();
  const Eigen::ArrayXd deviations = d.head(rank).array() / std::sqrt(static_cast<double>(degrees));
  const Eigen::ArrayXd roots = ((1 - ridge) * deviations.square() + ridge).sqrt();
  for (Index j = 0; j < p; ++j) {
    if (values.col(j).isZero(0)) v.row(j).setZero();
  }
  return {u.leftCols(rank) * (deviations / roots).matrix().asDiagonal(), v.leftCols(rank),
          v.leftCols(rank) * roots.inverse().matrix().asDiagonal()};
}

}  // namespace riemopt::problems
