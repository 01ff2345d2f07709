#pragma once

#include "riemopt/solve.hpp"

namespace riemopt::detail {

/// Throws if the settings do not suit the problem.
void check_start(const Problem& problem, const StartSettings& settings);

/// Writes start number `index` of a round. Those after the first are random where the type defines
/// only one point.
void make_start(const Problem& problem, const StartSettings& settings, const std::string& type,
                Index index, Random& random, View x);

}  // namespace riemopt::detail
