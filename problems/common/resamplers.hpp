#pragma once

#include "riemopt/options.hpp"
#include "riemopt/resampler.hpp"

namespace riemopt::problems {

/// For tables on the same samples, scored by the held-out correlation or by how well they
/// predict a response. They are the key `tables`, or else `x` and `y`.
std::unique_ptr<Resampler> table_resampler(const Options& options, const Value::Map& tables,
                                           bool sparse);

/// For the key `matrix` of a rank-one fit, scored on held-out entries.
std::unique_ptr<Resampler> entry_resampler(const Options& options);

}  // namespace riemopt::problems
