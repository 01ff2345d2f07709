#pragma once

#include <string>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt::output {

/// The problem's own tables, and those of the point, the solutions and the history.
std::vector<Table> tables_of(const Result& result);

std::size_t row_count(const Table& table);
Table without_empty_columns(Table table);

/// A cell for a person to read, with a number cut short.
std::string cell_text(const Table::Column& column, std::size_t row);
/// The heading, and the first rows as cell_text().
std::vector<std::vector<std::string>> cells_of(const Table& table, std::size_t most_rows);

}  // namespace riemopt::output
