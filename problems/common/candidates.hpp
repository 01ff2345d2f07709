#pragma once

#include <array>
#include <functional>
#include <string>
#include <vector>

#include "riemopt/options.hpp"

namespace riemopt::problems {

/// The keys that set the sparsity, of which a config gives one at most.
inline constexpr std::array sparsity_keys{"tau", "nonzeros", "l1_bounds", "l1_share"};

bool has_sparsity(const Options& options);

/// Values to try for a sparsity key, from few variables to many. `most` is the greatest count worth
/// trying in each block, and `pulls` gives the τ that leaves about one variable there. More than
/// two blocks move together, since their grid would be too large.
Value::Map sparsity_candidates(const std::string& key, const std::vector<Index>& most,
                               const std::function<std::vector<double>()>& pulls);

}  // namespace riemopt::problems
