#pragma once

#include <map>
#include <string>
#include <vector>

#include "riemopt/data.hpp"

namespace riemopt::detail {

/// A whole file as a matrix, before the user's choice of rows and columns.
struct Sheet {
  struct TextCell {
    Index row = 0;
    std::string text;
  };

  Data data;  ///< NaN stands for a cell that is missing or holds text.
  /// The sizes of an array of any dimension, whose first index runs fastest. Empty for a table.
  std::vector<Index> shape{};
  /// The first text in each column. It is an error only if the column is used.
  std::map<Index, TextCell> text{};
  std::vector<Index> lines{};  ///< The line of each row, in a text table.
  std::vector<std::string> guesses{};
};

}  // namespace riemopt::detail
