#pragma once

#include <optional>

#include "io/tensor_text.hpp"
#include "riemopt/options.hpp"

namespace riemopt::detail {

/// Reads the file that `options` (see file_options) names, in the format that its content shows.
Sheet read_sheet(const Options& options);

/// Whether the file is text in no format that names itself, such as a table.
bool is_plain_text(const std::string& path);

/// Reads that file if it lists the entries of a tensor, as FROSTT and `sptensor` files do.
std::optional<TensorEntries> read_tensor_entries(const Options& options);

}  // namespace riemopt::detail
