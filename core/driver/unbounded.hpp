#pragma once

#include "riemopt/solver.hpp"

namespace riemopt::detail {

/// Whether the cost of the problem's Objective falls without limit from x along `direction`, as far
/// as floating point can tell. `start_cost` is where the run began.
bool falls_without_limit(const Problem& problem, Retraction& retraction, ConstView x,
                         ConstView direction, double start_cost, Work& work);

}  // namespace riemopt::detail
