#pragma once

#include <string>
#include <vector>

#include "riemopt/array.hpp"
#include "riemopt/options.hpp"

namespace riemopt::problems {

/// The key `design`, checked, with a row for each of `blocks`, of which the last may be a response.
/// Without the key every weight is 1, or with a response only the pairs that include it count.
Eigen::MatrixXd read_design(const Options& options, const std::vector<std::string>& blocks,
                            bool response);

/// The mean correlation of centred scores, a column for each block, over the pairs of different
/// blocks and weighted by the design. A constant score counts as uncorrelated.
double linked_correlation(Eigen::MatrixXd scores, const Eigen::MatrixXd& design);

/// A key that holds one value for all blocks, a list with one for each, or a map by block name.
/// A block that the map leaves out gets null.
Value::List by_block(const Options& options, const char* key,
                     const std::vector<std::string>& blocks);

}  // namespace riemopt::problems
