#pragma once

#include "io/containers.hpp"
#include "io/table_layout.hpp"
#include "riemopt/value.hpp"

namespace riemopt::detail {

bool is_workbook(const ZipFile& zip);

/// A sheet of an Excel workbook, as a table. `choice` is its name or number, or null for the only
/// one that is shown and not empty.
Sheet read_workbook(const std::string& path, const ZipFile& zip, const Value* choice,
                    TableHints hints);

}  // namespace riemopt::detail
