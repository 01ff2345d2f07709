#pragma once

#include "eigen/eigenpairs.hpp"

namespace riemopt::problems {

/// The time of dense_pairs in nanoseconds, roughly. It is infinite if they would not fit in memory.
double dense_pairs_cost(const MatrixPolynomial& polynomial);

/// Every finite eigenpair by LAPACK, or nothing if the pencil is singular.
std::optional<std::vector<Eigenpair>> dense_pairs(const MatrixPolynomial& polynomial);

}  // namespace riemopt::problems
