#pragma once

#include <complex>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt::problems {

/// Sets details.eigenvalues, and draws them in the complex plane if there are several.
void report_eigenvalues(const std::vector<std::complex<double>>& values, Report& report);

}  // namespace riemopt::problems
