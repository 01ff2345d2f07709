// Operations that move entries without changing them. Most only change the strides.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "formula/graph/loop.hpp"
#include "formula/graph/operations.hpp"

namespace riemopt::formula {
namespace {

Shape reordered(const Shape& values, const std::vector<int>& order, Index for_new_axis) {
  Shape result;
  for (const int axis : order) result.push_back(axis == new_axis ? for_new_axis : values[axis]);
  return result;
}

struct Rearrange final : Operation {
  explicit Rearrange(std::vector<int> axes) : order(std::move(axes)) {}
  std::string key() const override { return fmt::format("axes {}", fmt::join(order, ",")); }

  Plan plan(Expr /*node*/, const std::vector<Shape>& strides) const override {
    return {reordered(strides[0], order, 0)};
  }

  Expr adjoint(Expr node, std::size_t /*input*/, Expr gradient) const override {
    std::vector<int> back(node->inputs[0]->rank(), new_axis);
    for (std::size_t k = 0; k < order.size(); ++k) {
      if (order[k] != new_axis) back[order[k]] = static_cast<int>(k);
    }
    return rearrange(gradient, back);
  }

  std::vector<int> order;
};

struct Broadcast final : Operation {
  std::string key() const override { return "broadcast"; }
  Plan plan(Expr /*node*/, const std::vector<Shape>& strides) const override {
    return {strides[0]};
  }
  Expr adjoint(Expr node, std::size_t /*input*/, Expr gradient) const override {
    return sum_to(gradient, node->inputs[0]->shape);
  }
};

struct Reshape final : Operation {
  std::string key() const override { return "reshape"; }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    const Shape& old = node->inputs[0]->shape;
    if (strides[0] == row_strides(old)) return {row_strides(node->shape)};
    return {row_strides(node->shape), [loop = copying(old, strides[0], row_strides(old))](
                                          const double* const* inputs, double* result, double*) {
              loop.copy(inputs[0], result);
            }};
  }

  Expr adjoint(Expr node, std::size_t /*input*/, Expr gradient) const override {
    return reshape(gradient, node->inputs[0]->shape);
  }
};

Plan stretch_of(Shape strides, const Stretch& stretch) {
  const Index offset = stretch.start * strides[stretch.axis];
  strides[stretch.axis] *= stretch.count == 1 ? 0 : stretch.step;
  return {.strides = std::move(strides), .offset = offset};
}

struct Slice final : Operation {
  explicit Slice(const Stretch& part) : stretch(part) {}
  std::string key() const override {
    return fmt::format("slice {} {} {}", stretch.axis, stretch.start, stretch.step);
  }
  Plan plan(Expr /*node*/, const std::vector<Shape>& strides) const override {
    return stretch_of(strides[0], stretch);
  }
  Expr adjoint(Expr node, std::size_t /*input*/, Expr gradient) const override {
    return pad(gradient, stretch, node->inputs[0]->shape[stretch.axis]);
  }
  Stretch stretch;
};

struct Pad final : Operation {
  explicit Pad(const Stretch& part) : stretch(part) {}
  std::string key() const override {
    return fmt::format("pad {} {} {}", stretch.axis, stretch.start, stretch.step);
  }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    const Shape own = strides_like(node->shape, strides);
    const Plan part = stretch_of(own, stretch);
    return {own,
            [loop = copying(node->inputs[0]->shape, strides[0], part.strides), offset = part.offset,
             size = node->size()](const double* const* inputs, double* result, double*) {
              std::fill_n(result, size, 0.0);
              loop.copy(inputs[0], result + offset);
            }};
  }

  Expr adjoint(Expr /*node*/, std::size_t /*input*/, Expr gradient) const override {
    return slice(gradient, stretch);
  }
  Stretch stretch;
};

}  // namespace

Expr rearrange(Expr a, std::vector<int> order) {
  const Shape shape = reordered(a->shape, order, 1);
  // One spelling for each rearrangement, so that equal ones are one node.
  bool moves = shape != a->shape;
  for (std::size_t k = 0; k < order.size(); ++k) {
    if (shape[k] == 1) order[k] = new_axis;
    moves = moves || (shape[k] != 1 && order[k] != static_cast<int>(k));
  }
  if (!moves) return a;
  if (const auto value = as_number(a)) return number(*a->graph, *value, shape);
  if (const auto [factor, rest] = split_factor(a); factor != 1)
    return factor * rearrange(rest, order);
  if (a->as<Broadcast>() != nullptr) return broadcast(rearrange(a->inputs[0], order), shape);
  if (const std::vector<int>* first = as_rearranged(a)) {
    for (int& axis : order) axis = axis == new_axis ? new_axis : (*first)[axis];
    return rearrange(a->inputs[0], order);
  }
  if (a->rank() == 2 && order == std::vector{1, 0}) {
    if (is_symmetric(a)) return a;
    if (const Positions* positions = as_sparse(a))
      return scatter(a->inputs[0], positions->swapped());
  }
  return a->graph->add(std::make_unique<Rearrange>(std::move(order)), {a}, shape);
}

const std::vector<int>* as_rearranged(Expr a) {
  const auto* operation = a->as<Rearrange>();
  return operation != nullptr ? &operation->order : nullptr;
}

Expr transposed(Expr a) {
  std::vector<int> order(a->rank());
  std::iota(order.begin(), order.end(), 0);
  std::swap(order[order.size() - 2], order.back());
  return rearrange(a, order);
}

Expr with_rank(Expr a, std::size_t rank) {
  if (a->rank() >= rank) return a;
  std::vector<int> order(rank, new_axis);
  std::iota(order.end() - std::ssize(a->shape), order.end(), 0);
  return rearrange(a, order);
}

Shape common_shape(const Shape& a, const Shape& b) {
  Shape shape = a.size() >= b.size() ? a : b;
  const Shape& other = a.size() >= b.size() ? b : a;
  for (std::size_t k = 0; k < other.size(); ++k) {
    Index& length = shape[shape.size() - other.size() + k];
    if (length != other[k] && length != 1 && other[k] != 1) {
      throw Misfit(fmt::format("the shapes {} and {} cannot be broadcast together", shape_text(a),
                               shape_text(b)));
    }
    length = std::max(length, other[k]);
  }
  return shape;
}

Expr broadcast(Expr a, const Shape& shape) {
  a = with_rank(a, shape.size());
  if (a->shape == shape) return a;
  if (const auto value = as_number(a)) return number(*a->graph, *value, shape);
  const auto [factor, rest] = split_factor(a);
  return factor * a->graph->add(std::make_unique<Broadcast>(), {unbroadcast(rest)}, shape);
}

Expr unbroadcast(Expr a) {
  if (const auto value = as_number(a)) return number(*a->graph, *value, Shape(a->rank(), 1));
  const auto [factor, rest] = split_factor(a);
  return rest->as<Broadcast>() != nullptr ? factor * rest->inputs[0] : a;
}

Expr reshape(Expr a, const Shape& shape) {
  if (size_of(shape) != a->size()) {
    throw Misfit(fmt::format("an array of shape {} cannot take the shape {}", shape_text(a->shape),
                             shape_text(shape)));
  }
  if (const auto value = as_number(a)) return number(*a->graph, *value, shape);
  if (a->as<Reshape>() != nullptr) a = a->inputs[0];
  // If only axes of length 1 come and go, no entry moves.
  std::vector<int> order;
  std::size_t axis = 0;
  for (const Index length : shape) {
    while (length != 1 && a->shape[axis] == 1) ++axis;
    if (length != 1 && a->shape[axis] != length)
      return a->graph->add(std::make_unique<Reshape>(), {a}, shape);
    order.push_back(length == 1 ? new_axis : static_cast<int>(axis++));
  }
  return rearrange(a, order);
}

Expr slice(Expr a, const Stretch& stretch) {
  if (stretch.count == a->shape[stretch.axis] && stretch.start == 0) return a;
  Shape shape = a->shape;
  shape[stretch.axis] = stretch.count;
  if (const auto value = as_number(a)) return number(*a->graph, *value, shape);
  if (as_sparse(a) != nullptr) return sparse_slice(a, stretch);
  const auto [factor, rest] = split_factor(a);
  return factor * a->graph->add(std::make_unique<Slice>(stretch), {rest}, shape);
}

Expr pad(Expr a, const Stretch& stretch, Index length) {
  if (stretch.count == length && stretch.start == 0) return a;
  Shape shape = a->shape;
  shape[stretch.axis] = length;
  if (as_number(a) == 0.0) return number(*a->graph, 0, shape);
  if (as_sparse(a) != nullptr) return sparse_pad(a, stretch, length);
  const auto [factor, rest] = split_factor(a);
  return factor * a->graph->add(std::make_unique<Pad>(stretch), {rest}, shape);
}

Expr concatenate(const std::vector<Expr>& parts, std::size_t axis) {
  Index length = 0;
  for (const Expr part : parts) {
    Shape shape = part->shape;
    if (shape.size() == parts[0]->rank()) shape[axis] = parts[0]->shape[axis];
    if (shape != parts[0]->shape) {
      throw Misfit(fmt::format("the shapes {} and {} cannot be joined along axis {}",
                               shape_text(parts[0]->shape), shape_text(part->shape), axis));
    }
    length += part->shape[axis];
  }
  if (parts.size() == 1) return parts[0];
  // By halves, so that each entry is copied only a few times.
  const auto middle = parts.begin() + std::ssize(parts) / 2;
  const Expr head = concatenate({parts.begin(), middle}, axis);
  const Expr tail = concatenate({middle, parts.end()}, axis);
  return pad(head, {axis, 0, 1, head->shape[axis]}, length) +
         pad(tail, {axis, head->shape[axis], 1, tail->shape[axis]}, length);
}

}  // namespace riemopt::formula
