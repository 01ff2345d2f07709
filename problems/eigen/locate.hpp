#pragma once

#include "eigen/eigenpairs.hpp"

namespace riemopt::problems {

/// Finds the wanted eigenpairs, each as often as it is repeated. If a time limit unwinds the
/// search, `located` may hold the best so far. Throws an Error for a singular pencil.
void locate_eigenpairs(const MatrixPolynomial& polynomial, const Goal& goal, Located& located);

}  // namespace riemopt::problems
