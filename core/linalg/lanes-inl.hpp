// Short names for Highway's operations on doubles. Included once for each instruction set.
#if defined(RIEMOPT_LANES_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef RIEMOPT_LANES_INL
#undef RIEMOPT_LANES_INL
#else
#define RIEMOPT_LANES_INL
#endif

#include <hwy/highway.h>

#include "riemopt/base.hpp"

// Arrays of vectors stay in registers only if their loops are unrolled.
#define RIEMOPT_UNROLL _Pragma("GCC unroll 32")

HWY_BEFORE_NAMESPACE();
namespace riemopt::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Tag>;
constexpr Index lanes = hn::MaxLanes(Tag());

HWY_INLINE Vector zero() { return hn::Zero(Tag()); }
HWY_INLINE Vector splat(double value) { return hn::Set(Tag(), value); }
HWY_INLINE Vector load(const double* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE void store(Vector value, double* to) { hn::StoreU(value, Tag(), to); }
HWY_INLINE double sum(Vector value) { return hn::GetLane(hn::SumOfLanes(Tag(), value)); }

/// For a vector that is used several times. GCC would otherwise read it again at each use.
HWY_INLINE Vector load_once(const double* from) {
  Vector value = load(from);
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
  asm("" : "+v"(value.raw));
#endif
  return value;
}

/// The first `count` numbers, then zeros. Touches nothing beyond them.
HWY_INLINE Vector load(const double* from, Index count) {
  if (count == lanes) return load(from);
#if HWY_MEM_OPS_MIGHT_FAULT
  double padded[lanes] = {};
  for (Index i = 0; i < lanes; ++i) padded[i] = i < count ? from[i] : 0;
  return load(padded);
#else
  return hn::MaskedLoad(hn::FirstN(Tag(), static_cast<size_t>(count)), Tag(), from);
#endif
}

HWY_INLINE void store(Vector value, double* to, Index count) {
  if (count == lanes) return store(value, to);
#if HWY_MEM_OPS_MIGHT_FAULT
  double padded[lanes];
  store(value, padded);
  for (Index i = 0; i < lanes && i < count; ++i) to[i] = padded[i];
#else
  hn::BlendedStore(value, hn::FirstN(Tag(), static_cast<size_t>(count)), Tag(), to);
#endif
}

}  // namespace riemopt::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
