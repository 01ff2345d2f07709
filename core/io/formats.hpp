#pragma once

#include "io/sheet.hpp"
#include "riemopt/options.hpp"

namespace riemopt::detail {

/// Reads the file that `options` (see file_options) names, in the format that its content shows.
Sheet read_sheet(const Options& options);

}  // namespace riemopt::detail
