#include "linalg/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/kernels.cpp"
#include <hwy/foreach_target.h>  // Compiles this file again for each instruction set.
#include <hwy/highway.h>

#include "linalg/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace riemopt::kernels::HWY_NAMESPACE {

double dot(Index size, const double* a, const double* b) {
  Vector sums[4] = {zero(), zero(), zero(), zero()};
  Index i = 0;
  for (; i + 4 * lanes <= size; i += 4 * lanes) {
    RIEMOPT_UNROLL
    for (int u = 0; u < 4; ++u) {
      sums[u] = hn::MulAdd(load(a + i + u * lanes), load(b + i + u * lanes), sums[u]);
    }
  }
  for (; i + lanes <= size; i += lanes) sums[0] = hn::MulAdd(load(a + i), load(b + i), sums[0]);
  if (i < size) sums[1] = hn::MulAdd(load(a + i, size - i), load(b + i, size - i), sums[1]);
  return sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

void add_scaled(Index size, double alpha, const double* x, double beta, double* y) {
  const Vector a = splat(alpha);
  const Vector b = splat(beta);
  Index i = 0;
  if (beta == 0) {
    for (; i + lanes <= size; i += lanes) store(a * load(x + i), y + i);
    for (; i < size; ++i) y[i] = alpha * x[i];
  } else {
    for (; i + lanes <= size; i += lanes) store(hn::MulAdd(a, load(x + i), b * load(y + i)), y + i);
    if (const Index rest = size - i; rest > 0) {
      store(hn::MulAdd(a, load(x + i, rest), b * load(y + i, rest)), y + i, rest);
    }
  }
}

template <int Left, int Right>
void inner_tile(const Input& a, Index left, const Input& b, Index right, const Output& c) {
  const double* pa = a.data + left * a.stride;
  const double* pb = b.data + right * b.stride;
  Vector sums[Left][Right];
  RIEMOPT_UNROLL
  for (int t = 0; t < Left * Right; ++t) sums[t / Right][t % Right] = zero();
  Index i = 0;
  for (; i + lanes <= a.rows; i += lanes) {
    RIEMOPT_UNROLL
    for (int t = 0; t < Left * Right; ++t) {
      Vector& total = sums[t / Right][t % Right];
      total = hn::MulAdd(load(pa + t / Right * a.stride + i), load(pb + t % Right * b.stride + i),
                         total);
    }
  }
  const Index rest = a.rows - i;
  RIEMOPT_UNROLL
  for (int t = 0; t < Left * Right; ++t) {
    Vector total = sums[t / Right][t % Right];
    if (rest > 0) {
      total = hn::MulAdd(load(pa + t / Right * a.stride + i, rest),
                         load(pb + t % Right * b.stride + i, rest), total);
    }
    c.data[left + t / Right + (right + t % Right) * c.stride] = sum(total);
  }
}

void inner(const Input& a, const Input& b, const Output& c) {
  using Tile = void (*)(const Input&, Index, const Input&, Index, const Output&);
  static constexpr Tile tiles[4][3] = {{inner_tile<1, 1>, inner_tile<1, 2>, inner_tile<1, 3>},
                                       {inner_tile<2, 1>, inner_tile<2, 2>, inner_tile<2, 3>},
                                       {inner_tile<3, 1>, inner_tile<3, 2>, inner_tile<3, 3>},
                                       {inner_tile<4, 1>, inner_tile<4, 2>, inner_tile<4, 3>}};
  for (Index i = 0; i < a.cols; i += 4) {
    for (Index j = 0; j < b.cols; j += 3) {
      tiles[HWY_MIN(a.cols - i, 4) - 1][HWY_MIN(b.cols - j, 3) - 1](a, i, b, j, c);
    }
  }
}

// One vector of rows, `count` of them, in Columns columns of the result.
template <int Columns>
HWY_INLINE void combine_rows(const Input& a, const Input& b, const Output& c, Index row,
                             Index count, double alpha, double beta) {
  Vector sums[Columns];
  RIEMOPT_UNROLL
  for (int j = 0; j < Columns; ++j) sums[j] = zero();
  for (Index k = 0; k < a.cols; ++k) {
    const Vector entries = load(a.data + k * a.stride + row, count);
    RIEMOPT_UNROLL
    for (int j = 0; j < Columns; ++j) {
      sums[j] = hn::MulAdd(entries, splat(b.data[k + j * b.stride]), sums[j]);
    }
  }
  RIEMOPT_UNROLL
  for (int j = 0; j < Columns; ++j) {
    double* out = c.data + j * c.stride + row;
    const Vector kept = beta == 0 ? zero() : splat(beta) * load(out, count);
    store(hn::MulAdd(splat(alpha), sums[j], kept), out, count);
  }
}

// The panels are copies, so that stores cannot seem to change them.
template <int Columns>
void combine_columns(const Input a, const Input b, const Output c, double alpha, double beta) {
  Index i = 0;
  for (; i + lanes <= a.rows; i += lanes) combine_rows<Columns>(a, b, c, i, lanes, alpha, beta);
  if (i < a.rows) combine_rows<Columns>(a, b, c, i, a.rows - i, alpha, beta);
}

void combine(const Input& a, const Input& b, const Output& c, double alpha, double beta) {
  using Part = void (*)(Input, Input, Output, double, double);
  static constexpr Part parts[] = {combine_columns<1>, combine_columns<2>, combine_columns<3>,
                                   combine_columns<4>, combine_columns<5>};
  for (Index j = 0; j < b.cols; j += 5) {
    const Index count = HWY_MIN(b.cols - j, 5);
    parts[count - 1](a, {b.data + j * b.stride, b.rows, count, b.stride},
                     {c.data + j * c.stride, c.rows, count, c.stride}, alpha, beta);
  }
}

// Width columns of a, from `column`, against Columns columns of x. Each entry that is loaded is
// used twice for each: along its own column, and as its mirror image.
template <int Width, int Columns>
HWY_INLINE void symmetric_panel(const Input& a, Index column, const double* HWY_RESTRICT x,
                                double* HWY_RESTRICT y, Index stride) {
  const double* HWY_RESTRICT panel = a.data + column * a.stride;
  const Index a_stride = a.stride;
  const Index rows = a.rows;
  const Index diagonal = column / widest * widest;
  double factors[Columns][Width];
  Vector sums[Columns][Width];
  // The square on the diagonal is stored whole, so it needs no mirror image.
  RIEMOPT_UNROLL
  for (int t = 0; t < Columns * Width; ++t) {
    const int k = t / Width;
    const int w = t % Width;
    factors[k][w] = x[k * stride + column + w];
    sums[k][w] = zero();
    RIEMOPT_UNROLL
    for (Index lane = 0; lane < widest; lane += lanes) {
      sums[k][w] = hn::MulAdd(load(panel + w * a_stride + diagonal + lane),
                              load(x + k * stride + diagonal + lane), sums[k][w]);
    }
  }
  // The last line may run into the next column of a; the zeros that pad x cancel it.
  for (Index line = diagonal + widest; line < rows; line += widest) {
    // Columns are too short for the hardware to learn them, so fetch the next panel. With short
    // vectors and one column, that costs more than it saves.
    if constexpr (lanes == widest || Columns > 1) {
      RIEMOPT_UNROLL
      for (int w = 0; w < Width; ++w)
        __builtin_prefetch(panel + (w + Width) * a_stride + line, 0, 2);
    }
    RIEMOPT_UNROLL
    for (Index lane = 0; lane < widest; lane += lanes) {
      const Index i = line + lane;
      Vector entries[Width];
      RIEMOPT_UNROLL
      for (int w = 0; w < Width; ++w) entries[w] = load_once(panel + w * a_stride + i);
      RIEMOPT_UNROLL
      for (int k = 0; k < Columns; ++k) {
        const Vector along = load_once(x + k * stride + i);
        Vector out = load(y + k * stride + i);
        RIEMOPT_UNROLL
        for (int w = 0; w < Width; ++w) {
          sums[k][w] = hn::MulAdd(entries[w], along, sums[k][w]);
          out = hn::MulAdd(entries[w], splat(factors[k][w]), out);
        }
        store(out, y + k * stride + i);
      }
    }
  }
  RIEMOPT_UNROLL
  for (int t = 0; t < Columns * Width; ++t) {
    y[t / Width * stride + column + t % Width] += sum(sums[t / Width][t % Width]);
  }
}

template <int Columns>
void symmetric_strip(const Input& a, Index column, const double* x, double* y, Index stride) {
  // As wide as the registers allow: there are 32 with 8 lanes, and else 16.
  constexpr int width = lanes == 8 ? (Columns == 1 ? 8 : 4) : (Columns <= 2 ? 4 : 2);
  for (Index j = column; j < column + widest; j += width) {
    symmetric_panel<width, Columns>(a, j, x, y, stride);
  }
}

void symmetric_product(const Input& a, Index first, Index last, const Input& x, const Output& y) {
  using Strip = void (*)(const Input&, Index, const double*, double*, Index);
  static constexpr Strip strips[] = {symmetric_strip<1>, symmetric_strip<2>, symmetric_strip<3>,
                                     symmetric_strip<4>, symmetric_strip<5>};
  const Index groups = (x.cols + 4) / 5;
  Index column = first;
  for (; column + widest <= last; column += widest) {
    // Later groups find the strip in cache.
    for (Index group = 0, k = 0; group < groups; ++group) {
      const Index count = (x.cols - k) / (groups - group);
      strips[count - 1](a, column, x.data + k * x.stride, y.data + k * y.stride, x.stride);
      k += count;
    }
  }
  for (Index k = 0; k < x.cols; ++k) {
    for (Index j = column; j < last; ++j) {
      double total = 0;
      for (Index i = column; i < last; ++i) {
        total += a.data[i + j * a.stride] * x.data[i + k * x.stride];
      }
      y.data[j + k * y.stride] += total;
    }
  }
}

}  // namespace riemopt::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace riemopt::kernels {

HWY_EXPORT(dot);
HWY_EXPORT(add_scaled);
HWY_EXPORT(inner);
HWY_EXPORT(combine);
HWY_EXPORT(symmetric_product);

double dot(Index size, const double* a, const double* b) {
  return HWY_DYNAMIC_DISPATCH(dot)(size, a, b);
}

void add_scaled(Index size, double alpha, const double* x, double beta, double* y) {
  HWY_DYNAMIC_DISPATCH(add_scaled)(size, alpha, x, beta, y);
}

void inner(const Input& a, const Input& b, const Output& c) {
  HWY_DYNAMIC_DISPATCH(inner)(a, b, c);
}

void combine(const Input& a, const Input& b, const Output& c, double alpha, double beta) {
  HWY_DYNAMIC_DISPATCH(combine)(a, b, c, alpha, beta);
}

void symmetric_product(const Input& a, Index first, Index last, const Input& x, const Output& y) {
  HWY_DYNAMIC_DISPATCH(symmetric_product)(a, first, last, x, y);
}

}  // namespace riemopt::kernels
#endif
