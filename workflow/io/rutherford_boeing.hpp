#pragma once

#include "io/text_file.hpp"
#include "riemopt/data.hpp"

namespace riemopt::detail {

/// Whether these can be the third and fourth lines of such a file, in lower case.
bool is_rutherford_boeing(std::string_view sizes, std::string_view formats);

/// Reads an assembled matrix in the Rutherford-Boeing format, or in Harwell-Boeing's before it.
Data read_rutherford_boeing(TextFile& file);

}  // namespace riemopt::detail
