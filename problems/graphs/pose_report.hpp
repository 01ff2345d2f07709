#pragma once

#include "graphs/pose_model.hpp"
#include "riemopt/result.hpp"

namespace riemopt::problems {

/// Adds the poses of x, their drawings, and the edges from the worst fit to the best.
void report_poses(const PoseModel& model, ConstView x, Report& report);

}  // namespace riemopt::problems
