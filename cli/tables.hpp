#pragma once

#include <string>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt::cli {

/// The problem's own tables, and those of the point, the solutions and the history.
std::vector<Table> tables_of(const Result& result);

/// Numbers round-trip exactly, and a spreadsheet shows text as text.
std::string to_csv(const Table& table);

}  // namespace riemopt::cli
