#pragma once

#include <vector>

#include "riemopt/result.hpp"

// An adapter for release 0.1.0, whose problems gave no typed model, figures or charts, and had
// their `details` read by name. Its plugins, results and journals still come that way. These names
// are frozen: nothing new belongs in this folder.

namespace riemopt::released {

/// If the report has no model, figure or chart, gives it those that its details and tables imply.
/// `config` is the filled config, or null.
void adopt_details(const Value& config, Report& report);

/// The figures that a result's details imply.
std::vector<Report::Figure> figures_in(const Value& details);

}  // namespace riemopt::released
