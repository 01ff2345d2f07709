#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/table_frame.hpp"

namespace riemopt::detail {

/// What the user states about a table. The rest is detected.
struct TableHints {
  std::optional<char> separator;
  std::optional<char> decimal;
  std::optional<bool> header;
  std::optional<bool> row_names;
};

/// How a delimited table is written.
struct TableLayout {
  char separator = ',';
  char decimal = '.';
  Index first_line = 0;    ///< The line on which the first row of data ends.
  std::size_t margin = 0;  ///< Empty cells that begin each row.
  std::size_t width = 0;   ///< Cells in a row after those, its name included.
  bool row_names = false;
  TableFrame frame;
  std::string corner;                     ///< The header above the names of the rows.
  std::vector<std::string> column_names;  ///< Of the variables; empty without a header.
  std::vector<std::string> guesses;       ///< What a person may want to check.
};

/// Looks at the first rows of a file. Throws, naming the key that settles it, if it is ambiguous.
TableLayout detect_layout(TextFile& file, const TableHints& hints);

/// Whether a line is a comment. "#N/A" begins a row of data.
bool is_comment(std::string_view line);

}  // namespace riemopt::detail
