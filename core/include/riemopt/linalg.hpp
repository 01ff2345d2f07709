#pragma once

#include "riemopt/data.hpp"

// Dense linear algebra on the fastest path that the machine has. A plugin that calls these need
// not compile Eigen's decompositions. An output never overlaps an input unless that is stated.

namespace riemopt {

/// The Frobenius inner product.
RIEMOPT_API double dot(ConstView a, ConstView b);

/// The Frobenius norm.
RIEMOPT_API double norm(ConstView a);

/// y ← alpha·x + beta·y. With beta = 0, y need not be initialised.
RIEMOPT_API void add_scaled(double alpha, ConstView x, View y, double beta = 1);

/// c ← alpha·a·b + beta·c. With beta = 0, c need not be initialised.
RIEMOPT_API void multiply(ConstView a, ConstView b, View c, double alpha = 1, double beta = 0);

/// c ← a'·b.
RIEMOPT_API void multiply_transposed(ConstView a, ConstView b, View c);

/// The same two products, with the real part of a dense or sparse matrix.
RIEMOPT_API void multiply(const Data& a, ConstView b, View c);
RIEMOPT_API void multiply_transposed(const Data& a, ConstView b, View c);

/// Overwrites the lower triangle of a with its Cholesky factor. False if a is not positive
/// definite.
RIEMOPT_API bool cholesky(View a);

/// Eigenvalues first, first + 1, ... of a symmetric matrix in ascending order, as many as `values`
/// has rows, and their vectors. Reads the lower triangle.
RIEMOPT_API void symmetric_eigen(ConstView a, View values, View vectors, Index first = 0);

/// Overwrites the symmetric a with Q, where a = Q·T·Q'. The two columns of `bands` receive the
/// diagonal of the tridiagonal T, and the entries below it.
RIEMOPT_API void tridiagonalise(View a, View bands);

/// All eigenvalues of any square matrix, and their unit vectors.
RIEMOPT_API void general_eigen(Eigen::Ref<const Eigen::MatrixXcd> a,
                               Eigen::Ref<Eigen::VectorXcd> values,
                               Eigen::Ref<Eigen::MatrixXcd> vectors);

/// The thin SVD a = u·diag(values)·v', with min(rows, cols) descending values.
RIEMOPT_API void svd(ConstView a, View u, View values, View v);

/// Replaces a (rows ≥ cols) by the Q of its QR factorisation, with no negative diagonal in R.
RIEMOPT_API void orthonormalise(View a);

/// Overwrites b with the solution of a·x = b, and a with its LU factors. False if a is singular.
RIEMOPT_API bool solve_linear(View a, View b);

}  // namespace riemopt
