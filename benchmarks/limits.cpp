#include "limits.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "limits.cpp"
#include <hwy/foreach_target.h>  // Compiles this file again for each instruction set.
#include <hwy/highway.h>

#include "linalg/lanes-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace riemopt::kernels::HWY_NAMESPACE {

template <int Count>
double total_of(const Vector (&sums)[Count]) {
  double total = 0;
  RIEMOPT_UNROLL
  for (int u = 0; u < Count; ++u) total += sum(sums[u]);
  return total;
}

double read_all(const double* numbers, Index size, int streams) {
  const Index each = 8 / streams;
  const Index length = size / (8 * lanes) * each * lanes;
  const double* from[8];
  Vector sums[8];
  RIEMOPT_UNROLL
  for (int u = 0; u < 8; ++u) {
    from[u] = numbers + u / each * length + u % each * lanes;
    sums[u] = zero();
  }
  for (Index i = 0; i < length; i += each * lanes) {
    RIEMOPT_UNROLL
    for (int u = 0; u < 8; ++u) sums[u] = sums[u] + load(from[u] + i);
  }
  return total_of(sums);
}

double multiply_add(Index count) {
  // Enough independent chains to hide the latency of two units.
  constexpr int chains = 12;
  Vector sums[chains];
  RIEMOPT_UNROLL
  for (int u = 0; u < chains; ++u) sums[u] = splat(u);
  const Vector factor = splat(1 - 1.0 / static_cast<double>(count));
  for (Index i = 0; i < count; i += chains * lanes) {
    RIEMOPT_UNROLL
    for (int u = 0; u < chains; ++u) sums[u] = hn::MulAdd(sums[u], factor, factor);
  }
  return total_of(sums);
}

}  // namespace riemopt::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace riemopt::kernels {

HWY_EXPORT(read_all);
HWY_EXPORT(multiply_add);

double read_all(const double* numbers, Index size, int streams) {
  return HWY_DYNAMIC_DISPATCH(read_all)(numbers, size, streams);
}

double multiply_add(Index count) { return HWY_DYNAMIC_DISPATCH(multiply_add)(count); }

}  // namespace riemopt::kernels
#endif
