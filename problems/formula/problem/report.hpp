#pragma once

#include "formula/problem/multipliers.hpp"

namespace riemopt::formula {

/// Adds the variables at x, and the multipliers of `equations`, by name.
void report_values(Model& model, const Multipliers& multipliers, ConstView x, const Array& lambda,
                   Report& report);

/// The same for standard errors, which are laid out like a point, or are empty.
void report_errors(Model& model, const Array& errors, Report& report);

}  // namespace riemopt::formula
