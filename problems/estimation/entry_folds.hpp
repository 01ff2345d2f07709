#pragma once

#include "riemopt/options.hpp"
#include "riemopt/resampler.hpp"

namespace riemopt::problems {

/// Cross-validation of matrix_completion, which holds out single entries.
std::unique_ptr<Resampler> resample_known_entries(const Options& options);

}  // namespace riemopt::problems
