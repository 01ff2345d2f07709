#pragma once

#include "io/sheet.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail {

/// Entries of a tensor as a file lists them, each with its own ordering of the index.
struct TensorEntries {
  std::vector<Index> shape;
  std::vector<int> indices;  ///< Zero-based; shape.size() for each value.
  std::vector<double> values;
  std::vector<std::string> guesses;
};

/// Tensor Toolbox's `tensor` and `matrix`. `layout` is "columns" or "rows" for a matrix, or empty.
Sheet read_toolbox_dense(TextFile& file, const std::string& layout);

/// Tensor Toolbox's `sptensor`, or with no such header FROSTT's format.
TensorEntries read_coordinate_tensor(TextFile& file);

/// A list of order 2 as a sparse matrix.
Sheet sheet_of_entries(const TensorEntries& entries, const std::string& source);

}  // namespace riemopt::detail
