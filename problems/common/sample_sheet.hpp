#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/samples.hpp"
#include "riemopt/options.hpp"

namespace riemopt::problems {

/// One fact about each sample.
struct SheetColumn {
  std::string name;
  std::vector<std::string> classes{};  ///< Empty for numbers.
  Eigen::VectorXd values{};            ///< The number, or the index of the class.

  Index class_of(Index sample) const { return static_cast<Index>(values(sample)); }
};

/// The columns of `sample_sheet` that the config names, in the order of the samples.
struct SampleSheet {
  std::optional<SheetColumn> response;
  std::vector<SheetColumn> covariates;
  std::optional<SheetColumn> groups;
  std::optional<SheetColumn> colour;

  bool has_class_response() const { return response && !response->classes.empty(); }
};

/// The source of the tables in a fold, a permutation or a resample. A study reads only the model
/// and the figures of such a fit, and has checked the whole data before.
inline constexpr const char* resample_source = "a resample";

/// The keys `sample_sheet`, `response`, `covariates`, `groups`, `colour` and `classes`.
std::vector<Option> sheet_options();

/// Reads those keys. `table` is one whose samples have names, if any has, and else the first.
/// Leaves samples out if the keys `samples` and `missing` allow that, and says so in `notes`.
SampleSheet read_sample_sheet(const Options& options, const SampleTable& table,
                              MatchedSamples& samples, std::vector<std::string>& notes,
                              std::vector<std::string>& warnings);

/// The same keys for some samples of a resample, in which each class is named by its index.
Value::Map resampled_sheet_keys(const SampleSheet& sheet, const std::vector<Index>& rows);

}  // namespace riemopt::problems
