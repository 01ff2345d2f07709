#pragma once

#include <string>
#include <utility>
#include <vector>

#include "common/samples.hpp"
#include "riemopt/fitted_model.hpp"
#include "riemopt/options.hpp"

namespace riemopt::problems {

/// One table of variables, centred and perhaps standardised.
struct DataBlock {
  std::string name;
  std::vector<std::string> variables;
  bool named = true;       ///< False if the table had no header, and `variables` are made up.
  Eigen::MatrixXd values;  ///< Samples × variables. A constant variable is all zeros.
  Eigen::VectorXd means;
  Eigen::VectorXd scales;  ///< What each variable was divided by.
  double ridge = 0;        ///< ρ in S = (1 − ρ)C + ρI.
  Value id;                ///< See SampleTable. `apply` reads new samples with it.
  Value file_keys;         ///< See FittedModel::Block.
};

/// Tables on the same samples, in the same order.
struct DataBlocks {
  std::vector<DataBlock> blocks;
  std::vector<std::string> samples;
  std::vector<std::string> notes;  ///< What was decided for the user.
  std::vector<std::string> warnings;
  FittedModel::Samples matching = FittedModel::Samples::match;
  FittedModel::Missing missing = FittedModel::Missing::refuse;
};

/// The keys with which a table was read, if it came from a file, and the id that was found in it.
Value file_keys(const Value& array, const Value& id);

/// The keys that load_blocks reads.
std::vector<Option> block_options();

/// Tables as they were read, and which of their rows go together.
struct MatchedTables {
  std::vector<std::string> names;
  std::vector<Data> tables;
  MatchedSamples samples;
  std::vector<Value> ids;  ///< See SampleTable.
  std::vector<std::string> warnings;
};

/// Loads named tables and matches their samples. Adds to `notes` what it decided.
MatchedTables load_matched(const Options& options, const Value::Map& tables,
                           std::vector<std::string>& notes);

/// Loads named tables, matches their samples, standardises them and settles their ridges.
/// With `full_ridge`, `ridge: auto` means 1.
DataBlocks load_blocks(const Options& options, const Value::Map& tables, bool full_ridge = false);

/// The shrinkage of a correlation matrix towards I that minimises its expected squared error, from
/// Schäfer and Strimmer, "A shrinkage approach to large-scale covariance matrix estimation".
/// The columns are centred. Costs O(np·min(n, p)).
double analytic_shrinkage(ConstView centred);

}  // namespace riemopt::problems
