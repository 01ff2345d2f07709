#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/text_file.hpp"

namespace riemopt::detail {

struct Cell {
  std::string_view text;  ///< Trimmed, and without its outer quotes.
  bool quoted = false;

  /// As a name: doubled quotes undone, in UTF-8.
  std::string name() const;
};

/// The next line of a table, joined with those after it while a quoted cell is open.
/// `joined` holds the text in that case.
std::optional<std::string_view> next_record(TextFile& file, std::string& joined);

/// Replaces `cells` by those of a record. A space as separator means any run of blanks.
void split_cells(std::string_view record, char separator, std::vector<Cell>& cells);

/// Whether it is TRUE or FALSE, as R, Python and spreadsheets write them.
bool is_truth(std::string_view text);

/// A cell's number, NaN if it is marked as missing, or nothing if it is text.
/// Digits may be grouped in threes by the mark that is not `decimal`, or by spaces.
/// TRUE is 1, FALSE is 0, and 5% is 0.05.
std::optional<double> cell_number(std::string_view text, char decimal);

/// With either decimal mark. A missing value is neither.
bool is_text(const Cell& cell);
bool is_numeric(const Cell& cell);

}  // namespace riemopt::detail
