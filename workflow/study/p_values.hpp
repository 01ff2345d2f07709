#pragma once

#include <string>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt::detail {

/// "p = 0.23", or "p ≤ 0.01" if that many permutations can give no less.
std::string p_value_text(double p_value, Index permutations);

/// Adds details.permutations and lines of the summary. Each of the first components of a fit has a
/// list: the statistic of the data as it is, and then of each permutation, or NaN if that failed.
void describe_permutations(const std::vector<std::vector<double>>& tests, Index components,
                           const std::string& statistic, Report& report);

}  // namespace riemopt::detail
