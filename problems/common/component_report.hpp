#pragma once

#include "common/data_blocks.hpp"
#include "riemopt/result.hpp"

namespace riemopt::problems {

/// What was taken from the data after each earlier component, if the report must know.
enum class Deflation { none, hotelling, scores };

/// One set of weights on the prepared variables of each block.
struct Component {
  Index number = 1;
  double objective = 0;
  Certificate certificate;
  std::vector<Eigen::VectorXd> weights;
  /// With `scores`, the weights are on what the earlier scores leave of each table.
  Deflation deflation = Deflation::none;
  bool free_sign = true;  ///< See FittedModel.
};

/// Adds a component to details.components, the model, the summary, and the tables of weights,
/// scores and correlations. The first also describes the blocks, and gives the figures and charts.
void report_component(const DataBlocks& data, const Component& component, Report& report);

/// The same for a left and a right singular vector of a dense table, and their value. `keys` are
/// the table's file_keys(), and `means` were taken from its columns.
void report_singular_pair(const SampleTable& table, const Value& keys, const Eigen::VectorXd& means,
                          const Component& component, double value, Report& report);

}  // namespace riemopt::problems
