#pragma once

#include <string>
#include <vector>

#include "common/samples.hpp"
#include "riemopt/options.hpp"
#include "riemopt/result.hpp"

namespace riemopt::problems {

/// The row of a sample sheet for each sample: see read_sample_sheet(). A sample must have a value
/// in each column that is `needed`.
std::vector<Index> sheet_rows(const Options& options, const Table& sheet,
                              const std::vector<const Table::Column*>& needed,
                              const SampleTable& table, MatchedSamples& samples,
                              std::vector<std::string>& notes);

}  // namespace riemopt::problems
