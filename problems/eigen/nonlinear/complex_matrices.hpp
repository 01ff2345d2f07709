#pragma once

#include "eigen/polynomial.hpp"

namespace riemopt::problems {

using Eigen::MatrixXcd;

/// aᴴ·b and a·b, by the real kernels.
MatrixXcd adjoint_times(const MatrixXcd& a, const MatrixXcd& b);
MatrixXcd times(const MatrixXcd& a, const MatrixXcd& b);

MatrixXcd random_complex(Index rows, Index cols, Random& random);
Data as_data(const MatrixXcd& a);

/// Adds v to the orthonormal columns of `basis`, unless less than that share of it is new.
bool extend_basis(MatrixXcd& basis, VectorXcd v, double least_share);

}  // namespace riemopt::problems
