#pragma once

#include <memory>
#include <vector>

#include "riemopt/array.hpp"

// MUMPS, the multifrontal solver, for matrices whose factors are too full for a simple method. It
// is heavy, so it lives in a module that loads on first use.

namespace riemopt::detail {

/// A square matrix as a list of entries, with indices from 1.
struct MumpsMatrix {
  int size = 0;
  bool symmetric = false;    ///< Then it is real, and only one triangle is given.
  bool complex = false;      ///< Then the values are interleaved.
  bool may_give_up = false;  ///< As if singular, when pivoting takes far more room than foreseen.
  std::vector<int> rows{};
  std::vector<int> columns{};
  std::vector<double> values{};
  std::vector<int> order{};  ///< Each variable's place in the elimination.
};

class MumpsFactors {
 public:
  virtual ~MumpsFactors() = default;
  /// Overwrites b. The transpose is without conjugation.
  virtual void solve(View b, bool transposed) const = 0;
  virtual Index negative_pivots() const = 0;
};

/// Returns null if the matrix is singular. Throws if memory runs out.
std::unique_ptr<MumpsFactors> mumps_factors(MumpsMatrix matrix);

/// What the module exports, as `riemopt_mumps`.
using MumpsEntry = std::unique_ptr<MumpsFactors> (*)(MumpsMatrix);

}  // namespace riemopt::detail
