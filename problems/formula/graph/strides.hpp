#pragma once

#include "formula/graph/graph.hpp"

namespace riemopt::formula {

/// The axes in ascending order of their weights.
std::vector<std::size_t> axes_by(const Shape& weights);
/// The strides of a contiguous array whose first axis varies fastest.
Shape column_strides(const Shape& shape);
/// The same with the last axis fastest, as in NumPy.
Shape row_strides(const Shape& shape);
/// Contiguous strides whose axes are in the order of the first of `models` that has no repeats.
/// Without one, longer axes vary faster.
Shape strides_like(const Shape& shape, const std::vector<Shape>& models);
/// The offset of each entry, with the first axis fastest.
std::vector<Index> offsets_of(const Shape& shape, const Shape& strides);

}  // namespace riemopt::formula
