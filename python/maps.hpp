#pragma once

#include "callables.hpp"

namespace riemopt::python {

/// The problem that `maps` make of a cost. Residuals take its place. Each is a dict from
/// _maps.py. It needs the GIL, and `maps` and `owner` must outlive the problem.
std::unique_ptr<Problem> problem_with_maps(const std::shared_ptr<const Manifold>& manifold,
                                           const std::shared_ptr<const Objective>& cost,
                                           nb::handle maps, const Callables& owner);

}  // namespace riemopt::python
