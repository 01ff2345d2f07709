#pragma once

#include "io/sheet.hpp"
#include "io/table_layout.hpp"

namespace riemopt::detail {

/// Reads a table whose cells are separated by commas, semicolons, tabs, bars or blanks.
Sheet read_table(TextFile& file, const TableHints& hints);

}  // namespace riemopt::detail
