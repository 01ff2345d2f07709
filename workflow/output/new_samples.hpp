#pragma once

#include <functional>
#include <string>
#include <vector>

#include "riemopt/data.hpp"
#include "riemopt/fitted_model.hpp"

namespace riemopt::output {

struct NewSamples {
  FittedModel::Block block;  ///< With only the variables that have a weight in some component.
  Data data;
  std::vector<Index> columns;  ///< Where in `data` each of those variables is.
};

/// Finds each block's variables in the tables, and reads them as the fit read its own. A table is a
/// map of a file's keys. Every table must serve some block, but for the last if it is the sample
/// `sheet`.
std::vector<NewSamples> read_new_samples(const FittedModel& model, const Value::List& tables,
                                         bool sheet,
                                         const std::function<void(const std::string&)>& warn);

}  // namespace riemopt::output
