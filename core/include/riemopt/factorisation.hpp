#pragma once

#include <complex>
#include <memory>
#include <optional>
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

/// Factors the sum of the terms: as a sparse matrix if all are sparse and under a fifth full, and
/// else by LAPACK. Unless `complex` is set, it factors the real part of the sum.
RIEMOPT_API std::unique_ptr<Factorisation> factorise(const std::vector<Term>& terms,
                                                     bool complex = false);

/// The LDL' factors of a real symmetric matrix. Several threads may use them at once.
class RIEMOPT_API SymmetricFactorisation {
 public:
  virtual ~SymmetricFactorisation() = default;

  /// Overwrites b with A⁻¹b.
  virtual void solve(View b) const = 0;

  /// The number of negative eigenvalues, by Sylvester's law of inertia. It is empty if the matrix
  /// is so nearly singular that rounding could have changed the number.
  virtual std::optional<Index> negative_eigenvalues() const = 0;
};

/// The real symmetric matrices A − σB, whose pattern is analysed once for every σ. If B is positive
/// definite, A − σB has a negative eigenvalue for each eigenvalue of Ax = λBx below σ.
class RIEMOPT_API SymmetricPencil {
 public:
  /// Reads the upper triangles, dense or sparse. A null `b` is the identity.
  explicit SymmetricPencil(const Data& a, const Data* b = nullptr);

  /// The time of one factorisation and that many solves, in the units of
  /// SymmetricOperator::product_cost for a sparse matrix, each about a nanosecond.
  double cost(Index solves = 0) const;
  /// The memory that the factors need.
  double bytes() const;

  /// Factors A − σB by the method that is fastest for about that many solves. Returns null if a
  /// pivot is zero; with no solves, also if σ is so near a many-fold eigenvalue that pivoting would
  /// fill the factors in. Throws an Error if the factors do not fit in memory.
  std::unique_ptr<SymmetricFactorisation> factorise(double shift, Index solves = 0) const;

 private:
  struct State;
  std::shared_ptr<const State> state_;
};

}  // namespace riemopt
