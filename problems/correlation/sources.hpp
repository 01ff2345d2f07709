#pragma once

#include "riemopt/options.hpp"
#include "riemopt/problem.hpp"
#include "riemopt/resampler.hpp"

namespace riemopt::problems {

/// max_correlation from the keys `matrix` and `blocks`.
std::unique_ptr<Problem> correlation_of_matrix(const Options& options);

/// max_correlation from the key `tables`.
std::unique_ptr<Problem> correlation_of_tables(const Options& options);

/// Null for a `matrix`.
std::unique_ptr<Resampler> resample_tables(const Options& options);

}  // namespace riemopt::problems
