#pragma once

#include "riemopt/solver.hpp"

namespace riemopt::detail {

/// The default of Problem::scale, from a model that is at the point already.
double measured_scale(const Manifold& manifold, LocalModel& model);

}  // namespace riemopt::detail
