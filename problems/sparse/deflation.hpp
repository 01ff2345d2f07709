#pragma once

#include "sparse/sparse_blocks.hpp"

// Each takes the component x from the data of a form, and leaves the form of the next component.

namespace riemopt::problems {

/// Hotelling's deflation: Cᵢⱼ − d·(Sᵢaᵢ)(Sⱼaⱼ)' with d = aᵢ'Cᵢⱼaⱼ, for every linked pair.
void remove_covariances(ConstView x, SparseBlocks& form);

/// Each of the first `tables` blocks becomes its residual on its own score.
void remove_scores(ConstView x, Index tables, SparseBlocks& form);

/// For a single matrix X = F₁'F₂: its residual on the score Xv.
void remove_matrix_score(ConstView x, SparseBlocks& form);

}  // namespace riemopt::problems
