#pragma once

#include "fitted_model.hpp"
#include "riemopt/data.hpp"

namespace riemopt::cli {

struct NewSamples {
  const FittedBlock* block;
  Data data;
  std::vector<Index> columns;  ///< Where in `data` each of the block's used variables is.
};

/// Finds each block's variables in the tables, and reads them as the fit read its own. A table is a
/// path, or a YAML map of a file's keys. Every table must serve some block.
std::vector<NewSamples> read_new_samples(const FittedModel& model,
                                         const std::vector<std::string>& tables);

}  // namespace riemopt::cli
