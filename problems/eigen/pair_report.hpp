#pragma once

#include "eigen/eigenpairs.hpp"
#include "riemopt/result.hpp"

namespace riemopt::problems {

std::string complex_text(Complex z);

/// Writes the details, summary and tables of a set of eigenpairs.
void report_pairs(const std::vector<Eigenpair>& pairs, const Goal& goal, Report& report);

}  // namespace riemopt::problems
