#include "common/whitening.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {

WhitenedBlock whiten(const DataBlock& block) {
  const Index n = block.values.rows();
  const Index p = block.values.cols();
  Eigen::MatrixXd u(n, std::min(n, p));
  Eigen::MatrixXd v(p, u.cols());
  Eigen::VectorXd d(u.cols());
  svd(block.values, u, d, v);
  // A collinear block works in its column space.
  const Index rank = (d.array() > 1e-11 * d(0)).count();
  const Eigen::ArrayXd deviations = d.head(rank).array() / std::sqrt(static_cast<double>(n - 1));
  const Eigen::ArrayXd roots = ((1 - block.ridge) * deviations.square() + block.ridge).sqrt();
  for (Index j = 0; j < p; ++j) {
    if (block.values.col(j).isZero(0)) v.row(j).setZero();
  }
  return {u.leftCols(rank) * (deviations / roots).matrix().asDiagonal(), v.leftCols(rank),
          v.leftCols(rank) * roots.inverse().matrix().asDiagonal()};
}

}  // namespace riemopt::problems
