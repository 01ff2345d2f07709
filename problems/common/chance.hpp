#pragma once

#include <optional>
#include <vector>

#include "common/data_blocks.hpp"

namespace riemopt::problems {

/// The correlation that a fit with as many nonzero weights reaches on shuffled samples, if that is
/// about as much as `correlation`. It is a rough figure for a warning, and no test.
std::optional<double> chance_correlation(const DataBlocks& data,
                                         const std::vector<Eigen::VectorXd>& weights,
                                         double correlation);

}  // namespace riemopt::problems
