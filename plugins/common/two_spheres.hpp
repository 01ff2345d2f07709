#pragma once

#include "riemopt/array.hpp"

namespace riemopt::solvers {

/// Writes a global maximiser of x'Ax with two unit blocks, the first of size `split`, and returns
/// the maximum. It takes a few full eigendecompositions, so it suits a small A.
///
/// With J = diag(I, −I), the maximum is the least 2·λmax(A − tJ) over t. That is convex, with slope
/// −2v'Jv at the unit eigenvector v. `t` is the first guess, and receives the solution.
double maximise_on_two_spheres(ConstView a, Index split, double& t, View x);

}  // namespace riemopt::solvers
