#pragma once

#include <functional>

#include "riemopt/array.hpp"

namespace riemopt::solvers {

using LinearMap = std::function<void(ConstView vector, View image)>;

// Each overwrites the vector b with an approximate solution of A·x = b. They stop at a relative
// residual of `tolerance`, or after `most_products`.

/// Paige and Saunders's MINRES, for a symmetric A that may be indefinite.
void minres(const LinearMap& a, View b, double tolerance, Index most_products);

/// Saad and Schultz's GMRES, restarted when its basis would pass 256 MB.
void gmres(const LinearMap& a, View b, double tolerance, Index most_products);

}  // namespace riemopt::solvers
