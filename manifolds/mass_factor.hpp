#pragma once

#include <memory>

#include "riemopt/data.hpp"

namespace riemopt::detail {

/// The F of B = FF', for a positive definite B. Each function overwrites its argument.
class MassFactor {
 public:
  virtual ~MassFactor() = default;

  virtual void times(View x) const = 0;
  virtual void transpose_times(View x) const = 0;
  virtual void solve(View x) const = 0;
  virtual void transpose_solve(View x) const = 0;
};

/// Null unless B is positive definite. With `complex`, F acts on interleaved parts.
/// Throws if B is not symmetric, or Hermitian.
std::unique_ptr<const MassFactor> factor_mass(const Data& b, bool complex);

}  // namespace riemopt::detail
