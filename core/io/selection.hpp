#pragma once

#include "io/sheet.hpp"
#include "riemopt/options.hpp"

namespace riemopt::detail {

/// Applies `transpose`, then `columns` and `row` (see file_options). Throws if the part chosen
/// holds text, infinity or a missing value.
Data select(const Sheet& sheet, const Options& options, bool allow_missing);

/// Throws, naming the place, if the data holds NaN or infinity.
void require_finite(const Data& data, bool allow_missing = false);

}  // namespace riemopt::detail
