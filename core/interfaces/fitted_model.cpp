#include "riemopt/fitted_model.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace riemopt {

Array score_samples(const FittedModel::Block& block, ConstView samples) {
  const std::vector<std::vector<double>>& weights = block.original_weights;
  const auto matches_means = [&](const auto& own) { return own.size() == block.means.size(); };
  if (weights.empty() || !std::ranges::all_of(weights, matches_means)) {
    throw Error(fmt::format("the block '{}' needs a mean and original weights for each variable",
                            block.name));
  }
  if (samples.cols() != std::ssize(block.means)) {
    throw Error(fmt::format("the block '{}' has {} variables, but the samples have {}", block.name,
                            block.means.size(), samples.cols()));
  }
  // Variable by variable, so that those without weight cost nothing, and a sample's score does not
  // depend on which others come with it.
  Array scores(samples.rows(), std::ssize(weights));
  std::vector<double> buffer(samples.rows());
  Eigen::Map<Eigen::ArrayXd> centred(buffer.data(), samples.rows());
  for (Index j = 0; j < samples.cols(); ++j) {
    if (std::ranges::all_of(weights, [&](const auto& own) { return own[j] == 0; })) continue;
    const auto values = samples.col(j).array();
    centred = values.isNaN().select(0, values - block.means[j]);
    for (Index c = 0; c < scores.cols; ++c) scores.view().col(c).array() += centred * weights[c][j];
  }
  return scores;
}

}  // namespace riemopt
