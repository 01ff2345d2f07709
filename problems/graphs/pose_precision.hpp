#pragma once

#include <string>

#include "graphs/pose_model.hpp"

// The matrix of a pose graph adds up the weights of the edges, so heavy edges take the digits of
// light ones. These functions say what can still be claimed.

namespace riemopt::problems {

/// The gap to a bound that counts as rounding at x.
double closed_pose_gap(const PoseModel& model, ConstView x);

/// Says which edge is so heavy that x may be no minimum, or nothing.
std::string drowned_edges(const PoseModel& model, ConstView x);

/// How many times as heavy as the lightest connected part the heaviest is.
double spread_of_parts(const PoseModel& model);

}  // namespace riemopt::problems
