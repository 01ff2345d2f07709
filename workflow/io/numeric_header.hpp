#pragma once

#include <span>
#include <vector>

#include "io/table_cells.hpp"

namespace riemopt::detail {

/// Whether the first of a table's first rows is a header of numeric ids, as in "gene,1003,1007".
bool is_numeric_header(const std::vector<std::span<const Cell>>& rows);

/// Whether a name has no digit though all of several others have, as "gene" among GSM1, GSM2, GSM3.
bool is_odd_name(std::string_view name, const std::vector<std::string_view>& others);

}  // namespace riemopt::detail
