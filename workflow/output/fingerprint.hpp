#pragma once

#include <string>

#include "riemopt/value.hpp"

namespace riemopt::cli {

/// What the outcomes of a run's tasks depend on: the config as it was written, and the content of
/// each file that its filled form names.
Value fingerprint(const Value& written, const Value& filled);

/// The first thing that changed between two fingerprints, or nothing.
std::string first_change(const Value& before, const Value& now);

}  // namespace riemopt::cli
