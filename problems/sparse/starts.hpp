#pragma once

#include <vector>

#include "sparse/sparse_blocks.hpp"

// The starts of a sparse fit. None is scaled to the manifold yet.

namespace riemopt::problems {

/// The block with the fewest variables, and among equals the last.
Index smallest_block(const SparseBlocks& form);

/// The solution without a penalty, or for three blocks or more that of its usual relaxation.
void spectral_start(const SparseBlocks& form, bool rough, View x);

/// Makes the weights of each nonnegative block so. With `other_sign`, begins from the worse of ±x.
void clip_signs(const SparseBlocks& form, bool other_sign, View x);

struct SeedVariable {
  Index block;
  Index variable;
};

/// At most `count` variables that covary strongly with a few of another block, the best first.
std::vector<SeedVariable> promising_variables(const SparseBlocks& form, Index count);

/// One variable in each block: the seed, and those that follow it best.
void variable_start(const SparseBlocks& form, SeedVariable seed, View x);

}  // namespace riemopt::problems
