#pragma once

#include "formula/graph/graph.hpp"

namespace riemopt::formula {

/// The plan for a·b over the last two axes, with the others broadcast.
Plan plan_dense_product(const Shape& shape, Index inner, const Shape& a_strides,
                        const Shape& b_strides);

/// Contiguous strides for a batch of matrices, each stored column by column.
Shape batch_strides(const Shape& shape);
/// Where each matrix of a batch begins.
std::vector<Index> batch_offsets(const Shape& shape, const Shape& strides);

}  // namespace riemopt::formula
