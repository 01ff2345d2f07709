#pragma once

#include "linalg/kernels.hpp"

namespace riemopt::kernels {

/// Rows of the ragged matrix B in a group. They alternate every `widest` entries.
inline constexpr Index group_size = 4;

struct PackedGroups {
  const double* entries;
  const Index* starts;
  Index first;
  Index last;
};

/// For each of `count` points: q and B't are `tail_stride` apart, and t and Bq `prefix_stride`.
struct PackedVectors {
  const double* q;
  const double* t;
  double* column_sums;
  double* row_sums;
  Index count;
  Index tail_stride;
  Index prefix_stride;
};

/// Over the groups [first, last): writes their rows of Bq, and adds their share to B't.
void packed_pass(const PackedGroups& groups, const PackedVectors& vectors);

/// y += weight·(one row of a group).
void add_packed_row(Index length, double weight, const double* row, double* y);

}  // namespace riemopt::kernels
