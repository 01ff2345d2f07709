#pragma once

#include "io/tensor_text.hpp"
#include "riemopt/tensor.hpp"

namespace riemopt::detail {

// Each throws, listing offending entries, unless the tensor is symmetric to rounding or `average`
// is set. Then each entry is the mean over the orderings of its index.

/// From every entry, with the first index running fastest.
std::shared_ptr<const SymmetricTensor> tensor_of_array(const double* values,
                                                       const std::vector<Index>& shape,
                                                       bool average);

/// From a list. Unless `average` is set, a list with only one ordering of each index stands for
/// all.
std::shared_ptr<const SymmetricTensor> tensor_of_entries(TensorEntries& entries, bool average);

}  // namespace riemopt::detail
