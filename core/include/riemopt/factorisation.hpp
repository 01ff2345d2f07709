#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "riemopt/data.hpp"

namespace riemopt {

/// One term of a sum of square matrices.
struct Term {
  std::complex<double> weight = 1;
  const Data* matrix = nullptr;  ///< Null stands for the identity.
};

/// The LU factors of a matrix. Several threads may solve with them at once.
class RIEMOPT_API Factorisation {
 public:
  virtual ~Factorisation() = default;

  /// Overwrites b with A⁻¹b, or with the conjugate transpose's solution. For a complex
  /// factorisation, b has 2n rows: each real part, followed by its imaginary part.
  virtual void solve(View b, bool adjoint = false) const = 0;

  /// Whether a pivot was zero. The factors are then those of a matrix within rounding of A, so that
  /// a solution is huge, and points along a null vector.
  virtual bool singular() const = 0;
};

/// Factors the sum of the terms: by SuperLU if all are sparse and under a fifth full, and else by
/// LAPACK. Unless `complex` is set, it factors the real part of the sum.
RIEMOPT_API std::unique_ptr<Factorisation> factorise(const std::vector<Term>& terms,
                                                     bool complex = false);

}  // namespace riemopt
