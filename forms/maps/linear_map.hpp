#pragma once

#include <Eigen/SparseCore>
#include <functional>
#include <optional>

#include "riemopt/data.hpp"

// The entries of a matrix that is known by its products.

namespace riemopt::detail {

using SparseRows = Eigen::SparseMatrix<double, Eigen::RowMajor>;

/// Both functions take and give vectors.
struct LinearMap {
  Index rows = 0;
  Index cols = 0;
  std::function<void(ConstView, View)> apply{};
  std::function<void(ConstView, View)> adjoint{};
  const Data* stored = nullptr;  ///< The matrix itself, if it is at hand.
};

/// Each takes a product for every row or every column, whichever are fewer.
RIEMOPT_API void dense_entries(const LinearMap& map, View matrix);
RIEMOPT_API SparseRows nonzero_entries(const LinearMap& map);

/// Finds a sparse matrix from few products: columns that share no row share a product, after
/// Curtis, Powell and Reid (1974). It learns the pattern itself, and keeps it for as long as a
/// random product confirms it.
class RIEMOPT_API SparseProbe {
 public:
  /// False if the matrix is too full for that to save anything.
  bool read(const LinearMap& map, SparseRows& matrix);

 private:
  bool widen_pattern(const LinearMap& map);
  Index colour_columns();
  bool fill(const LinearMap& map, SparseRows& matrix) const;

  SparseRows pattern_;            // Without the long rows.
  std::vector<Index> long_rows_;  // Each takes a product with the adjoint.
  std::vector<std::vector<int>> colours_;
  bool too_full_ = false;
};

}  // namespace riemopt::detail
