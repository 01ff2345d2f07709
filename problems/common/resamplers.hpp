#pragma once

#include "riemopt/options.hpp"
#include "riemopt/resampler.hpp"

namespace riemopt::problems {

/// For tables on the same samples, scored by the held-out correlation. With `sparse`, the tables
/// are the keys `x` and `y`; otherwise they are `tables`.
std::unique_ptr<Resampler> table_resampler(const Options& options, const Value::Map& tables,
                                           bool sparse);

/// For the key `matrix` of a rank-one fit, scored on held-out entries.
std::unique_ptr<Resampler> entry_resampler(const Options& options);

}  // namespace riemopt::problems
