#include "tensor/packed_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tensor/packed_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file again for each instruction set.
#include <hwy/highway.h>

#include "linalg/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace riemopt::kernels::HWY_NAMESPACE {

// One group against Count points from `point`, which share each load of its entries.
template <int Count>
void pass_group(const PackedGroups& groups, Index g, const PackedVectors& v, Index point) {
  const double* HWY_RESTRICT entries = groups.entries + groups.starts[g];
  const Index length = (groups.starts[g + 1] - groups.starts[g]) / group_size;
  const Index stride = v.tail_stride;
  const double* HWY_RESTRICT q = v.q + point * stride;
  double* HWY_RESTRICT column_sums = v.column_sums + point * stride;
  const auto row_of = [&](int u) {
    return (point + u / group_size) * v.prefix_stride + g * group_size + u % group_size;
  };
  Vector sums[Count * group_size];
  Vector factors[Count * group_size];
  RIEMOPT_UNROLL
  for (int u = 0; u < Count * group_size; ++u) {
    sums[u] = zero();
    factors[u] = splat(v.t[row_of(u)]);
  }
  for (Index i = 0; i < length; i += widest, entries += widest * group_size) {
    RIEMOPT_UNROLL
    for (int r = 0; r < group_size; ++r) __builtin_prefetch(entries + 512 + r * widest, 0, 2);
    RIEMOPT_UNROLL
    for (Index lane = 0; lane < widest; lane += lanes) {
      Vector rows[group_size];
      RIEMOPT_UNROLL
      for (int r = 0; r < group_size; ++r) rows[r] = load(entries + r * widest + lane);
      RIEMOPT_UNROLL
      for (int c = 0; c < Count; ++c) {
        const Vector products = load(q + c * stride + i + lane);
        Vector total = load(column_sums + c * stride + i + lane);
        RIEMOPT_UNROLL
        for (int r = 0; r < group_size; ++r) {
          sums[c * group_size + r] = hn::MulAdd(rows[r], products, sums[c * group_size + r]);
          total = hn::MulAdd(rows[r], factors[c * group_size + r], total);
        }
        store(total, column_sums + c * stride + i + lane);
      }
    }
  }
  RIEMOPT_UNROLL
  for (int u = 0; u < Count * group_size; ++u) v.row_sums[row_of(u)] = sum(sums[u]);
}

void packed_pass(const PackedGroups& groups, const PackedVectors& v) {
  // As many as the registers allow: there are 32 with 8 lanes, and else 16.
  constexpr int together = lanes == 8 ? 4 : 2;
  for (Index g = groups.first; g < groups.last; ++g) {
    // Later points find the group in cache.
    Index point = 0;
    for (; point + together <= v.count; point += together)
      pass_group<together>(groups, g, v, point);
    for (; point < v.count; ++point) pass_group<1>(groups, g, v, point);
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
