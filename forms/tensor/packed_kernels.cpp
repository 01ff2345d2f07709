#include "tensor/packed_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "tensor/packed_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file again for each instruction set.
#include <hwy/highway.h>

#include "linalg/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace riemopt::kernels::HWY_NAMESPACE {

/// The tails [first, last) of one group.
struct Piece {
  const double* entries;
  Index group;
  Index first;
  Index last;
};

// A piece against Count points from `point`, which share each load of its entries. For each
// `widest` tails, it fetches `lines` cache lines from `ahead`, and it returns where that got to.
template <int Count>
HWY_INLINE const double* pass_piece(const Piece piece, const PackedVectors& v, Index point,
                                    const double* ahead, Index lines) {
  const double* HWY_RESTRICT entries = piece.entries;
  const Index stride = v.tail_stride;
  const double* HWY_RESTRICT q = v.q + point * stride;
  double* HWY_RESTRICT column_sums = v.column_sums + point * stride;
  const auto row_of = [&](int u) {
    return (point + u / group_size) * v.prefix_stride + piece.group * group_size + u % group_size;
  };
  Vector sums[Count * group_size];
  Vector factors[Count * group_size];
  RIEMOPT_UNROLL
  for (int u = 0; u < Count * group_size; ++u) {
    sums[u] = zero();
    factors[u] = splat(v.t[row_of(u)]);
  }
  for (Index i = piece.first; i < piece.last; i += widest, entries += widest * group_size) {
    RIEMOPT_UNROLL
    for (int r = 0; r < group_size; ++r) {
      if (Count > 1 && r == lines) break;
      __builtin_prefetch(ahead + r * widest, 0, 2);
    }
    ahead += lines * widest;
    RIEMOPT_UNROLL
    for (Index lane = 0; lane < widest; lane += lanes) {
      Vector rows[group_size];
      RIEMOPT_UNROLL
      for (int r = 0; r < group_size; ++r) rows[r] = load(entries + r * widest + lane);
      RIEMOPT_UNROLL
      for (int c = 0; c < Count; ++c) {
        const Vector products = load_once(q + c * stride + i + lane);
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
  for (int u = 0; u < Count * group_size; ++u) {
    double& total = v.row_sums[row_of(u)];
    total = (piece.first > 0 ? total : 0) + sum(sums[u]);
  }
  return ahead;
}

// Later points find the piece in cache, and share the fetching of the next one.
void pass_all_points(const Piece& piece, const PackedVectors& v, const double* next) {
  // As many as the registers allow: there are 32 with 8 lanes, and else 16.
  constexpr int together = lanes == 8 ? 4 : 2;
  const Index passes = v.count / together + v.count % together;
  const Index lines = (group_size + passes - 1) / passes;
  Index point = 0;
  for (; point + together <= v.count; point += together)
    next = pass_piece<together>(piece, v, point, next, lines);
  for (; point < v.count; ++point) next = pass_piece<1>(piece, v, point, next, lines);
}

void packed_pass(const PackedGroups& groups, const PackedVectors& v) {
  const auto length = [&](Index g) {
    return (groups.starts[g + 1] - groups.starts[g]) / group_size;
  };
  const auto at = [&](Index g, Index tail) {
    return groups.entries + groups.starts[g] + tail * group_size;
  };
  if (v.count == 1) {
    constexpr Index ahead = lanes == widest ? 512 : 128;
    for (Index g = groups.first; g < groups.last; ++g) {
      pass_piece<1>({at(g, 0), g, 0, length(g)}, v, 0, at(g, 0) + ahead, group_size);
    }
    return;
  }
  // The q and B't of several points outgrow the cache, so a block of groups takes them by spans.
  constexpr Index block = 16;
  constexpr Index span = 512;
  for (Index first = groups.first; first < groups.last; first += block) {
    const Index last = HWY_MIN(first + block, groups.last);
    const Index longest = length(last - 1);
    for (Index tail = 0; tail < longest; tail += span) {
      const double* after = tail + span < longest ? at(first, tail + span) : at(last, 0);
      for (Index g = first; g < last; ++g) {
        if (tail >= length(g)) continue;
        pass_all_points({at(g, tail), g, tail, HWY_MIN(tail + span, length(g))}, v,
                        g + 1 < last ? at(g + 1, tail) : after);
      }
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
