#pragma once

#include <string>

#include "riemopt/solve.hpp"

namespace riemopt::output {

/// What the outcomes of a run's tasks depend on: the config as it was written, and the content of
/// each file that its filled form names and of each array in memory.
Value fingerprint(const Job& job);

/// The first thing that changed between two fingerprints, or nothing.
std::string first_change(const Value& before, const Value& now);

}  // namespace riemopt::output
