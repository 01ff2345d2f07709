#pragma once

#include <algorithm>
#include <functional>
#include <string>
#include <vector>

#include "riemopt/data.hpp"

namespace riemopt::detail {

/// A whole file as a matrix, before the user's choice of rows and columns.
struct Sheet {
  struct TextCell {
    Index row = 0;
    Index column = 0;
    std::string text;
  };
  enum class Line { row, column };

  Data data;  ///< NaN stands for a cell that is missing or holds text.
  /// The sizes of an array of any dimension, whose first index runs fastest. Empty for a table.
  std::vector<Index> shape{};
  /// Row by row. Text is an error only if its cell is used.
  std::vector<TextCell> text{};
  std::vector<Index> lines{};  ///< The line of each row, in a table.
  std::vector<std::string> guesses{};
  std::string corner{};  ///< The header above the names of the rows.
  /// How many of the first columns describe the rows, and are left out unless they are chosen.
  Index annotations = 0;
  /// In a table, the cells of a row or column as they are written: the id 007 is not the number 7.
  std::function<std::vector<std::string>(Line line, Index index)> spell{};

  /// Null unless that cell holds text.
  const std::string* text_at(Index row, Index column) const {
    const auto place = [](const TextCell& cell) { return std::pair(cell.row, cell.column); };
    const auto found = std::ranges::lower_bound(text, std::pair(row, column), {}, place);
    return found != text.end() && place(*found) == std::pair(row, column) ? &found->text : nullptr;
  }
};

// Guesses about one file, which a look at the other tables may overturn.
inline constexpr const char* first_column_guess =
    "the first column taken as sample names (`row_names: false` reads it as data)";
inline constexpr const char* no_header_guess =
    "no header (`header: true` reads the first row as names)";

}  // namespace riemopt::detail
