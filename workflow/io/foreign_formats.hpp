#pragma once

#include <string>
#include <string_view>
#include <vector>

// Formats that are not read, but are named, with a way to export them.

namespace riemopt::detail {

/// Throws if `start`, the first bytes of a file, shows such a format.
void refuse_foreign_format(const std::string& path, std::string_view start);

/// Throws for a zip file that is neither NumPy's nor a workbook, given its members.
[[noreturn]] void refuse_foreign_zip(const std::string& path,
                                     const std::vector<std::string>& members);

}  // namespace riemopt::detail
