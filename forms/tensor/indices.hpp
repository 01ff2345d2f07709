#pragma once

#include <span>

#include "riemopt/base.hpp"

namespace riemopt::detail {

/// PAM takes 2ᵐ⁻² contractions for a mixed product, so higher orders are of no use.
inline constexpr int most_tensor_order = 20;

/// Throws unless the order and the dimension are ones that a tensor may have.
void check_tensor_shape(Index order, Index dimension);

/// C(dimension + order − 1, order), the number of ascending indices.
double distinct_entries(Index order, Index dimension);

/// Steps to the next ascending index in lexicographic order. False after the last.
bool next_index(std::span<int> index, Index dimension);

}  // namespace riemopt::detail
