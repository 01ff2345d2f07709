#pragma once

#include "riemopt/solver.hpp"

namespace riemopt::detail {

/// The second-order test at a critical point of the problem's Objective, in the sense of its cost.
/// Where the Hessian is singular, the cost is sampled along its flat directions.
/// Returns `unknown` without an Objective, or if the eigenvalue does not converge.
PointType classify(const Problem& problem, Retraction& retraction, ConstView x);

/// Replaces x by a point of lower cost along a direction of negative curvature, or returns false.
/// In that case `type` receives what classify() would return.
bool leave_saddle(const Problem& problem, Retraction& retraction, View x, PointType& type);

}  // namespace riemopt::detail
