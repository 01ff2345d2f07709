#include "linalg/row_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/row_kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file again for each instruction set.
#include <hwy/highway.h>

#include "linalg/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace riemopt::kernels::HWY_NAMESPACE {

// Count vectors of each column, from `row`. With fewer than `lanes` rows in all, Count is 0.
template <int Count>
void sparse_strip(const Input x, const Compressed a, double factor, Index first, Index last,
                  Index row, const Output y) {
  constexpr int vectors = HWY_MAX(Count, 1);
  // The last vector overlaps the one before it, which is faster than a mask.
  Index places[vectors];
  for (int k = 0; k < vectors; ++k)
    places[k] = Count == 0 ? 0 : HWY_MIN(row + k * lanes, x.rows - lanes);
  for (Index j = first; j < last; ++j) {
    Vector sums[vectors];
    RIEMOPT_UNROLL
    for (int k = 0; k < vectors; ++k) sums[k] = zero();
    for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) {
      const Vector entry = splat(a.values[e]);
      const double* column = x.data + a.rows[e] * x.stride;
      RIEMOPT_UNROLL
      for (int k = 0; k < vectors; ++k) {
        const Vector part = Count == 0 ? load(column, x.rows) : load(column + places[k]);
        sums[k] = hn::MulAdd(entry, part, sums[k]);
      }
    }
    RIEMOPT_UNROLL
    for (int k = 0; k < vectors; ++k) {
      store(splat(factor) * sums[k], y.data + j * y.stride + places[k],
            Count == 0 ? x.rows : lanes);
    }
  }
}

// Masked loads are slow on AVX2, so the shortest columns are taken number by number.
template <int Rows>
void sparse_scalars(const Input x, const Compressed a, double factor, Index first, Index last,
                    const Output y) {
  for (Index j = first; j < last; ++j) {
    double sums[Rows] = {};
    for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) {
      RIEMOPT_UNROLL
      for (int k = 0; k < Rows; ++k) sums[k] += a.values[e] * x.data[a.rows[e] * x.stride + k];
    }
    RIEMOPT_UNROLL
    for (int k = 0; k < Rows; ++k) y.data[j * y.stride + k] = factor * sums[k];
  }
}

void times_sparse(const Input& x, const Compressed& a, double factor, Index first, Index last,
                  const Output& y) {
  if (x.rows == 1) return sparse_scalars<1>(x, a, factor, first, last, y);
  if (x.rows == 2) return sparse_scalars<2>(x, a, factor, first, last, y);
  if (x.rows == 3) return sparse_scalars<3>(x, a, factor, first, last, y);
  using Strip = void (*)(Input, Compressed, double, Index, Index, Index, Output);
  static constexpr Strip strips[] = {sparse_strip<1>, sparse_strip<2>, sparse_strip<3>,
                                     sparse_strip<4>, sparse_strip<5>, sparse_strip<6>,
                                     sparse_strip<7>, sparse_strip<8>};
  if (x.rows < lanes) return sparse_strip<0>(x, a, factor, first, last, 0, y);
  for (Index row = 0; row < x.rows; row += 8 * lanes) {
    const Index count = HWY_MIN((x.rows - row + lanes - 1) / lanes, 8);
    strips[count - 1](x, a, factor, first, last, row, y);
  }
}

void remove_components(Index count, const Index* offsets, Index width, const double* x, double* z) {
  for (Index part = 0; part < count; ++part) {
    const Index first = offsets[part] * width;
    const Index last = offsets[part + 1] * width;
    Vector sums = zero();
    Index i = first;
    for (; i + lanes <= last; i += lanes) sums = hn::MulAdd(load(x + i), load(z + i), sums);
    double along = sum(sums);
    for (; i < last; ++i) along += x[i] * z[i];
    for (i = first; i + lanes <= last; i += lanes)
      store(hn::NegMulAdd(splat(along), load(x + i), load(z + i)), z + i);
    for (; i < last; ++i) z[i] -= along * x[i];
  }
}

/// One variable's right sides, in as many registers as they need.
class Sides {
 public:
  HWY_INLINE Sides() {
    RIEMOPT_UNROLL
    for (int k = 0; k < count; ++k) parts_[k] = hn::Zero(Part());
  }
  HWY_INLINE Sides(const double* b, Index variable) {
    RIEMOPT_UNROLL
    for (int k = 0; k < count; ++k) parts_[k] = hn::LoadU(Part(), b + variable * sides + k * size);
  }
  HWY_INLINE void put(double* b, Index variable) const {
    RIEMOPT_UNROLL
    for (int k = 0; k < count; ++k) hn::StoreU(parts_[k], Part(), b + variable * sides + k * size);
  }
  HWY_INLINE void subtract(double factor, const Sides& other) {
    RIEMOPT_UNROLL
    for (int k = 0; k < count; ++k)
      parts_[k] = hn::NegMulAdd(hn::Set(Part(), factor), other.parts_[k], parts_[k]);
  }
  HWY_INLINE void scale(double factor) {
    RIEMOPT_UNROLL
    for (int k = 0; k < count; ++k) parts_[k] = hn::Set(Part(), factor) * parts_[k];
  }

 private:
  using Part = hn::CappedTag<double, sides>;
  static constexpr int size = hn::MaxLanes(Part());
  static constexpr int count = sides / size;
  hn::Vec<Part> parts_[count];
};

// Each takes Width columns of a supernode, from `column`. x has its rows of the right sides.
template <int Width>
HWY_INLINE void forward_columns(const double* l, Index height, Index column, double* x) {
  l += column * height;
  Sides solved[Width];
  RIEMOPT_UNROLL
  for (int c = 0; c < Width; ++c) {
    solved[c] = Sides(x, column + c);
    RIEMOPT_UNROLL
    for (int k = 0; k < c; ++k) solved[c].subtract(l[k * height + column + c], solved[k]);
    solved[c].scale(l[c * height + column + c]);
    solved[c].put(x, column + c);
  }
  for (Index i = column + Width; i < height; ++i) {
    Sides row(x, i);
    RIEMOPT_UNROLL
    for (int c = 0; c < Width; ++c) row.subtract(l[c * height + i], solved[c]);
    row.put(x, i);
  }
}

template <int Width>
HWY_INLINE void backward_columns(const double* l, Index height, Index column, double* x) {
  l += column * height;
  Sides sums[Width];
  RIEMOPT_UNROLL
  for (int c = 0; c < Width; ++c) sums[c] = Sides(x, column + c);
  for (Index i = column + Width; i < height; ++i) {
    const Sides row(x, i);
    RIEMOPT_UNROLL
    for (int c = 0; c < Width; ++c) sums[c].subtract(l[c * height + i], row);
  }
  RIEMOPT_UNROLL
  for (int c = Width - 1; c >= 0; --c) {
    RIEMOPT_UNROLL
    for (int k = c + 1; k < Width; ++k) sums[c].subtract(l[c * height + column + k], sums[k]);
    sums[c].scale(l[c * height + column + c]);
    sums[c].put(x, column + c);
  }
}

void substitute(const Supernode* nodes, Index count, const int* rows, const double* values,
                double* b, double* buffer) {
  for (Index s = 0; s < count; ++s) {
    const Supernode node = nodes[s];
    const int* own = rows + node.rows;
    const double* l = values + node.values;
    for (Index i = 0; i < node.height; ++i) Sides(b, own[i]).put(buffer, i);
    Index c = 0;
    for (; c + 4 <= node.width; c += 4) forward_columns<4>(l, node.height, c, buffer);
    for (; c < node.width; ++c) forward_columns<1>(l, node.height, c, buffer);
    for (Index i = 0; i < node.height; ++i) Sides(buffer, i).put(b, own[i]);
  }
  for (Index s = count - 1; s >= 0; --s) {
    const Supernode node = nodes[s];
    const int* own = rows + node.rows;
    const double* l = values + node.values;
    for (Index i = 0; i < node.height; ++i) Sides(b, own[i]).put(buffer, i);
    Index c = node.width;
    for (; c >= 4; c -= 4) backward_columns<4>(l, node.height, c - 4, buffer);
    for (; c >= 1; --c) backward_columns<1>(l, node.height, c - 1, buffer);
    for (Index i = 0; i < node.width; ++i) Sides(buffer, i).put(b, own[i]);
  }
}

}  // namespace riemopt::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace riemopt::kernels {

HWY_EXPORT(times_sparse);
HWY_EXPORT(remove_components);
HWY_EXPORT(substitute);

void times_sparse(const Input& x, const Compressed& a, double factor, Index first, Index last,
                  const Output& y) {
  HWY_DYNAMIC_DISPATCH(times_sparse)(x, a, factor, first, last, y);
}

void remove_components(Index count, const Index* offsets, Index width, const double* x, double* z) {
  HWY_DYNAMIC_DISPATCH(remove_components)(count, offsets, width, x, z);
}

void substitute(const Supernode* nodes, Index count, const int* rows, const double* values,
                double* b, double* buffer) {
  HWY_DYNAMIC_DISPATCH(substitute)(nodes, count, rows, values, b, buffer);
}

}  // namespace riemopt::kernels
#endif
