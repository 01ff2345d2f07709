#pragma once

#include "maps/map_at.hpp"
#include "riemopt/least_squares.hpp"

namespace riemopt::detail {

/// Turns the column norms of a projected Jacobian at x into the inverse units of a tangent's
/// entries. All come out positive.
RIEMOPT_API void norms_to_units(const Manifold& manifold, ConstView x, Eigen::VectorXd& norms);

/// Adds `details.fit` and a line of summary for the answer x of a problem that offers LeastSquares.
/// Returns the standard errors in the shape of x, or nothing where they are not defined.
RIEMOPT_API Array report_fit(const Problem& problem, ConstView x, const Result& result,
                             Report& report);

}  // namespace riemopt::detail
