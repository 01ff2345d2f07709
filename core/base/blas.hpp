#pragma once

#include "riemopt/base.hpp"

namespace riemopt::detail {

/// Makes OpenBLAS safe to call from some threads at once, until destroyed.
///
/// It is held to one thread of its own, since its rounding varies with their number. And each
/// caller needs a large buffer, which OpenBLAS would try to map for ever if memory is capped. So
/// the buffers are mapped here, where a failure can be reported.
class BlasHold {
 public:
  /// Throws an Error if not even one thread has room.
  explicit BlasHold(int wanted_callers);
  ~BlasHold();
  BlasHold(const BlasHold&) = delete;
  BlasHold& operator=(const BlasHold&) = delete;

  /// How many threads may call it, from 1 to the number wanted.
  int callers() const { return callers_; }

 private:
  int callers_;
};

/// Whether OpenBLAS takes its thread count from the calling thread's OpenMP setting.
bool blas_follows_openmp();

/// For the program, which may exit: whether OpenBLAS, as it loads, is about to ask for a buffer
/// that has no room. It needs nothing to be initialised.
RIEMOPT_API bool blas_would_hang_at_load();

}  // namespace riemopt::detail
