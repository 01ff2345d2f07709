#include "formula/graph/wide_lines.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "formula/graph/wide_lines.cpp"
#include <hwy/foreach_target.h>  // Compiles this file again for each instruction set.
// These must follow it.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "linalg/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace riemopt::formula::wide::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
namespace own = kernels::HWY_NAMESPACE;
using own::lanes;
using own::splat;
using own::Tag;
using own::Vector;

struct Range {
  double least;
  double most;
};

/// Where Highway states its accuracy, and no result is subnormal.
constexpr Range range_of(Function function) {
  using enum Function;
  using Limits = std::numeric_limits<double>;
  if (function == log || function == sqrt) return {Limits::min(), Limits::max()};
  if (function == log1p) return {0, Limits::max()};
  if (function == sin || function == cos) return {-39000, 39000};
  return {-700, 700};
}

template <Function Which>
HWY_INLINE Vector value_of(Vector x) {
  using enum Function;
  if constexpr (Which == exp) return hn::Exp(Tag(), x);
  if constexpr (Which == expm1) return hn::Expm1(Tag(), x);
  if constexpr (Which == log) return hn::Log(Tag(), x);
  if constexpr (Which == log1p) return hn::Log1p(Tag(), x);
  if constexpr (Which == sqrt) return hn::Sqrt(x);
  if constexpr (Which == sin) return hn::Sin(Tag(), x);
  if constexpr (Which == cos) return hn::Cos(Tag(), x);
  if constexpr (Which == sinh) return hn::Sinh(Tag(), x);
  if constexpr (Which == tanh) return hn::Tanh(Tag(), x);
  const Vector grown = hn::Exp(Tag(), hn::Abs(x));
  const Vector mean = hn::Max(splat(1), hn::MulAdd(splat(0.5), grown, splat(0.5) / grown));
  return Which == cosh ? mean : hn::Log(Tag(), mean);
}

template <Function Which>
HWY_FLATTEN void each_entry(double (*exact)(double), const double* from, double* to, Index count) {
  constexpr Range range = range_of(Which);
  for (Index i = 0; i < count; i += lanes) {
    const Index length = std::min(lanes, count - i);
    const Vector x = own::load(from + i, length);
    const auto inside = hn::And(x >= splat(range.least), x <= splat(range.most));
    own::store(value_of<Which>(hn::IfThenElse(inside, x, splat(1))), to + i, length);
    if (hn::AllTrue(Tag(), inside)) continue;
    for (Index k = i; k < i + length; ++k) {
      if (!(from[k] >= range.least && from[k] <= range.most)) to[k] = exact(from[k]);
    }
  }
}

void apply(Function function, double (*exact)(double), const double* from, double* to,
           Index count) {
  using enum Function;
  // In the order of the enumeration.
  static constexpr std::array all{each_entry<exp>,   each_entry<expm1>,   each_entry<log>,
                                  each_entry<log1p>, each_entry<sqrt>,    each_entry<sin>,
                                  each_entry<cos>,   each_entry<sinh>,    each_entry<cosh>,
                                  each_entry<tanh>,  each_entry<log_cosh>};
  all[static_cast<std::size_t>(function)](exact, from, to, count);
}

HWY_FLATTEN void combine(const Line& line, double alpha, double beta) {
  map_line(line, Combination{alpha, beta});
}

HWY_FLATTEN void multiply(const Line& line) { map_line(line, std::multiplies()); }

HWY_FLATTEN void divide(const Line& line) { map_line(line, std::divides()); }

HWY_FLATTEN void add_products(const Line& line) { add_line_products(line); }

}  // namespace riemopt::formula::wide::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace riemopt::formula::wide {

HWY_EXPORT(apply);
HWY_EXPORT(combine);
HWY_EXPORT(multiply);
HWY_EXPORT(divide);
HWY_EXPORT(add_products);

void apply(Function function, double (*exact)(double), const double* from, double* to,
           Index count) {
  HWY_DYNAMIC_DISPATCH(apply)(function, exact, from, to, count);
}

void combine(const Line& line, double alpha, double beta) {
  HWY_DYNAMIC_DISPATCH(combine)(line, alpha, beta);
}

void multiply(const Line& line) { HWY_DYNAMIC_DISPATCH(multiply)(line); }

void divide(const Line& line) { HWY_DYNAMIC_DISPATCH(divide)(line); }

void add_products(const Line& line) { HWY_DYNAMIC_DISPATCH(add_products)(line); }

}  // namespace riemopt::formula::wide
#endif
