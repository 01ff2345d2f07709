#pragma once

#include "linalg/kernels.hpp"

// Sparse kernels for many vectors at once. The numbers that the vectors have for one variable lie
// side by side, so an index is read once for all of them, and the arithmetic is on whole registers.

namespace riemopt::kernels {

/// A sparse matrix in compressed columns.
struct Compressed {
  const int* starts;
  const int* rows;
  const double* values;
};

/// Columns [first, last) of y ← factor·x·a.
void times_sparse(const Input& x, const Compressed& a, double factor, Index first, Index last,
                  const Output& y);

/// zᵢ ← zᵢ − (xᵢ'zᵢ)·xᵢ in each of `count` parts. Part i spans width·[offsets[i], offsets[i + 1]).
RIEMOPT_API void remove_components(Index count, const Index* offsets, Index width, const double* x,
                                   double* z);

/// Columns of a Cholesky factor that have the same rows, as a dense `height` × `width` matrix.
struct Supernode {
  int first;  ///< Its first column. Its first rows are its own columns.
  int width;
  int height;
  Index rows;    ///< Where its row indices begin.
  Index values;  ///< Where its entries begin, column by column.
};

/// The right sides that substitute() takes at once.
inline constexpr Index sides = 4;

/// b ← (LL')⁻¹b, where b has `sides` numbers for each variable. The diagonal of L is stored as its
/// inverse. `buffer` has room for `sides` times the greatest height.
void substitute(const Supernode* nodes, Index count, const int* rows, const double* values,
                double* b, double* buffer);

}  // namespace riemopt::kernels
