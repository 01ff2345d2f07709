#include "common/replicates.hpp"

#include <algorithm>
#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Among fewer variables, samples are often close by chance.
constexpr Index fewest_telling_variables = 10;
/// These many samples and variables show the pattern, at little cost beside the fit.
constexpr Index probed_samples = 32;
constexpr Index probed_variables = 500;
constexpr Index most_replicates = 8;
/// Beyond a sample's replicates, the squared distance jumps by at least this factor.
constexpr double least_jump = 1.4;
/// Along a line or a plane, the logarithm of the j-th jump is (j + 1)/j times that of the next.
/// Replicates exceed that by this factor.
constexpr double least_contrast = 1.6;

Index replicates_in(ConstView values) {
  const Index n = values.rows();
  const Index sets = std::min(most_replicates, n / 4);
  const Index probes = std::min(n, probed_samples);
  if (sets < 2 || n < 12) return 0;
  Eigen::MatrixXd probed(values.cols(), probes);
  for (Index k = 0; k < probes; ++k) probed.col(k) = values.row(k * n / probes).transpose();
  Eigen::MatrixXd products(n, probes);
  multiply(values, probed, products);
  const Eigen::VectorXd squares = values.rowwise().squaredNorm();
  // Column j holds the jump from the j-th nearest other sample to the next.
  Eigen::MatrixXd jumps = Eigen::MatrixXd::Zero(probes, sets + 2);
  for (Index k = 0; k < probes; ++k) {
    Eigen::ArrayXd distances = (squares - 2 * products.col(k)).array() + squares(k * n / probes);
    distances = distances.max(1e-12 * squares.maxCoeff());
    std::partial_sort(distances.begin(), distances.begin() + sets + 3, distances.end());
    for (Index j = 1; j < jumps.cols(); ++j)
      jumps(k, j) = std::log(distances(j + 1) / distances(j));
  }
  for (auto column : jumps.colwise()) std::sort(column.begin(), column.end());
  const Eigen::VectorXd usual = jumps.row(probes / 2);
  for (Index j = 1; j < sets; ++j) {
    const double smooth =
        usual.segment(j + 1, 2).maxCoeff() * static_cast<double>(j + 1) / static_cast<double>(j);
    if (usual(j) > std::max(std::log(least_jump), least_contrast * smooth)) return j + 1;
  }
  return 0;
}

}  // namespace

Index replicate_count(const DataBlocks& data) {
  Index count = 0;
  for (std::size_t i = 0; i < data.tables(); ++i) {
    const Eigen::MatrixXd& values = data.blocks[i].values;
    if (values.cols() < fewest_telling_variables) continue;
    const Index own = replicates_in(values.leftCols(std::min(values.cols(), probed_variables)));
    if (own == 0 || (count > 0 && own != count)) return 0;
    count = own;
  }
  return count;
}

}  // namespace riemopt::problems
