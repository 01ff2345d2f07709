#pragma once

#include "eigen/eigenpairs.hpp"

namespace riemopt::problems {

/// Locates the pairs of A − λB by Lanczos's method and proves by inertia that none was missed, if A
/// is Hermitian and B semidefinite. Returns false if they are not, or if it does not converge.
bool locate_hermitian(const MatrixPolynomial& polynomial, const Goal& goal, Located& located);

}  // namespace riemopt::problems
