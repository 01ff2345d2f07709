#include "formula/graph/strides.hpp"

#include <algorithm>
#include <numeric>

namespace riemopt::formula {
namespace {

// An axis of length 1 always has the stride 0, so that it can be broadcast as it is.
Shape strides_in_order(const Shape& shape, const std::vector<std::size_t>& order) {
  Shape strides(shape.size());
  Index stride = 1;
  for (const std::size_t k : order) {
    strides[k] = shape[k] == 1 ? 0 : stride;
    stride *= shape[k];
  }
  return strides;
}

}  // namespace

std::vector<std::size_t> axes_by(const Shape& weights) {
  std::vector<std::size_t> order(weights.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t k) { return std::pair(weights[k], k); });
  return order;
}

Shape column_strides(const Shape& shape) {
  return strides_in_order(shape, axes_by(Shape(shape.size())));
}

Shape row_strides(const Shape& shape) {
  std::vector<std::size_t> order(shape.size());
  std::iota(order.rbegin(), order.rend(), 0);
  return strides_in_order(shape, order);
}

Shape strides_like(const Shape& shape, const std::vector<Shape>& models) {
  Shape weights = shape;
  for (Index& weight : weights) weight = -weight;
  for (const Shape& model : models) {
    bool full = true;
    for (std::size_t k = 0; k < shape.size(); ++k) full = full && (shape[k] == 1 || model[k] != 0);
    if (!full) continue;
    std::ranges::transform(model, weights.begin(), [](Index stride) { return std::abs(stride); });
    break;
  }
  return strides_in_order(shape, axes_by(weights));
}

std::vector<Index> offsets_of(const Shape& shape, const Shape& strides) {
  std::vector<Index> offsets{0};
  offsets.reserve(size_of(shape));
  for (std::size_t k = 0; k < shape.size(); ++k) {
    const std::size_t block = offsets.size();
    for (Index i = 1; i < shape[k]; ++i) {
      for (std::size_t e = 0; e < block; ++e) offsets.push_back(offsets[e] + i * strides[k]);
    }
  }
  return offsets;
}

}  // namespace riemopt::formula
