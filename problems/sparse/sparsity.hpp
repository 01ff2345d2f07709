#pragma once

#include <array>
#include <string>
#include <vector>

#include "riemopt/options.hpp"
#include "sparse/sparse_blocks.hpp"

namespace riemopt::problems {

/// The keys `tau`, `nonzeros`, `l1_bounds`, `l1_share`, `nonnegative`, `deflation` and `eta`.
std::vector<Option> sparsity_options();

/// Whether the sparsity is set by a bound on the ℓ1 norms, as in PMA.
bool has_l1_bound(const Options& options);

/// Applies those keys to a form whose sides have their sizes. Any side beyond `names` is a
/// response, and keeps all its variables. Adds to `notes` what it chose for the user.
void read_sparsity(const Options& options, const std::vector<std::string>& names,
                   SparseBlocks& form, std::vector<std::string>& notes,
                   std::vector<std::string>& warnings);

/// A key with one number for both sides, or one for each.
std::array<double, 2> pair_of(const Options& options, const char* key);

}  // namespace riemopt::problems
