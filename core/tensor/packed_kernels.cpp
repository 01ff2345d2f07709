#include "tensor/packed_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tensor/packed_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file again for each instruction set.
#include <hwy/highway.h>

#include "linalg/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace riemopt::kernels::HWY_NAMESPACE {

HWY_INLINE void pass_group(const double* HWY_RESTRICT entries, Index length,
                           const double* HWY_RESTRICT q, const double* t,
                           double* HWY_RESTRICT column_sums, double* row_sums) {
  Vector sums[group_size];
  Vector factors[group_size];
  RIEMOPT_UNROLL
  for (int r = 0; r < group_size; ++r) {
    sums[r] = zero();
    factors[r] = splat(t[r]);
  }
  for (Index i = 0; i < length; i += widest, entries += widest * group_size) {
    RIEMOPT_UNROLL
    for (int r = 0; r < group_size; ++r) __builtin_prefetch(entries + 512 + r * widest, 0, 2);
    RIEMOPT_UNROLL
    for (Index lane = 0; lane < widest; lane += lanes) {
      const Vector products = load(q + i + lane);
      Vector total = load(column_sums + i + lane);
      RIEMOPT_UNROLL
      for (int r = 0; r < group_size; ++r) {
        const Vector row = load(entries + r * widest + lane);
        sums[r] = hn::MulAdd(row, products, sums[r]);
        total = hn::MulAdd(row, factors[r], total);
      }
      store(total, column_sums + i + lane);
    }
  }
  RIEMOPT_UNROLL
  for (int r = 0; r < group_size; ++r) row_sums[r] = sum(sums[r]);
}

void packed_pass(const PackedGroups& groups, const PackedVectors& v) {
  for (Index g = groups.first; g < groups.last; ++g) {
    const Index length = (groups.starts[g + 1] - groups.starts[g]) / group_size;
    // Later points find the group in cache.
    for (Index c = 0; c < v.count; ++c) {
      const Index row = c * v.prefix_stride + g * group_size;
      pass_group(groups.entries + groups.starts[g], length, v.q + c * v.tail_stride, v.t + row,
                 v.column_sums + c * v.tail_stride, v.row_sums + row);
    }
  }
}

void add_packed_row(Index length, double weight, const double* row, double* y) {
  for (Index i = 0; i < length; i += widest, row += widest * group_size) {
    RIEMOPT_UNROLL
    for (Index lane = 0; lane < widest; lane += lanes) {
      store(hn::MulAdd(splat(weight), load(row + lane), load(y + i + lane)), y + i + lane);
    }
  }
}

}  // namespace riemopt::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace riemopt::kernels {

HWY_EXPORT(packed_pass);
HWY_EXPORT(add_packed_row);

void packed_pass(const PackedGroups& groups, const PackedVectors& vectors) {
  HWY_DYNAMIC_DISPATCH(packed_pass)(groups, vectors);
}

void add_packed_row(Index length, double weight, const double* row, double* y) {
  HWY_DYNAMIC_DISPATCH(add_packed_row)(length, weight, row, y);
}

}  // namespace riemopt::kernels
#endif
