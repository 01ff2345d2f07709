#pragma once

#include <complex>
#include <optional>

#include "riemopt/array.hpp"

// Dense unsymmetric eigenproblems by LAPACK, for Scalar = double or std::complex<double>.

namespace riemopt::detail {

template <class Scalar>
using MatrixOf = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// c ← a·b, or aᴴ·b.
template <class Scalar>
void multiply_dense(Eigen::Ref<const MatrixOf<Scalar>> a, Eigen::Ref<const MatrixOf<Scalar>> b,
                    Eigen::Ref<MatrixOf<Scalar>> c, bool adjoint = false);

/// Overwrites a with T in a = Z·T·Zᴴ, and returns Z. The `sorted` largest eigenvalues come first,
/// in order. A real T has a block of two rows for each conjugate pair.
template <class Scalar>
MatrixOf<Scalar> sorted_schur(MatrixOf<Scalar>& a, Index sorted);

/// The eigenvalues along the diagonal of such a T.
template <class Scalar>
Eigen::VectorXcd schur_values(const MatrixOf<Scalar>& t);

struct Eigenpairs {
  Eigen::VectorXcd values;
  Eigen::MatrixXcd vectors;
};

/// The eigenpairs of such a T, with the vectors multiplied by `basis`.
template <class Scalar>
Eigenpairs schur_eigenpairs(MatrixOf<Scalar> t, Eigen::Ref<const MatrixOf<Scalar>> basis);

/// The finite eigenpairs of Ax = λBx, where an empty B is the identity. A and B must have norms of
/// one order. Returns nothing if the pencil is singular.
RIEMOPT_API std::optional<Eigenpairs> finite_eigenpairs(const Eigen::MatrixXcd& a,
                                                        const Eigen::MatrixXcd& b);

}  // namespace riemopt::detail
