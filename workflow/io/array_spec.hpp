#pragma once

#include "io/selection.hpp"
#include "riemopt/options.hpp"
#include "values/array_source.hpp"
#include "values/describe_value.hpp"

// An array in a config: inline numbers, a path, {file, ...}, {generator, ...}, or Data in memory.

namespace riemopt::detail {

const std::vector<Option>& file_options();

/// The absolute form of a path in a config.
std::string resolve_path(const Value& path);

/// The file that `options` (see file_options) names, read only if the cache lacks it.
std::shared_ptr<const Sheet> cached_sheet(const Options& options, DataCache& cache);

// The steps of load_array, for a caller that looks at a table before it is taken.
struct OpenFile {
  std::shared_ptr<const Sheet> sheet;
  Selection part;
};
bool is_file(const Value& array);
OpenFile open_file(const Value& array, Inputs& inputs);
Data take_part(const Selection& part, bool allow_missing, Inputs& inputs);
void check_loaded(const Value& array, const Data& data, Allow allow);

}  // namespace riemopt::detail
