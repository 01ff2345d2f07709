#include "formula/problem/multipliers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace riemopt::formula {
namespace {

struct Entries {
  bool complex;
  bool symmetric;  ///< Or Hermitian. It applies to square matrices and single numbers.

  bool mirrors(const Shape& shape) const {
    return symmetric && (shape.empty() || (shape.size() == 2 && shape[0] == shape[1]));
  }
  Index count(const Shape& shape) const {
    const Index size = size_of(shape);
    if (!mirrors(shape)) return complex ? 2 * size : size;
    return complex || shape.empty() ? size : (size + shape[0]) / 2;
  }
};

Shape read_shape(const std::string& name, const Value& size) {
  Shape shape;
  bool valid =
      size.is_number() || size.kind() == Value::Kind::list || size.kind() == Value::Kind::numbers;
  for (const double length : valid ? size.numbers() : std::vector<double>()) {
    valid = valid && length >= 1 && length <= most_entries && length == std::round(length);
    if (valid) shape.push_back(static_cast<Index>(length));
  }
  if (!valid || shape.empty() || shape.size() > 2) {
    size.fail(
        fmt::format("the multiplier '{}' needs a size: 1 for a number, the length of a "
                    "vector, or [rows, columns]",
                    name));
  }
  return size.is_number() && shape[0] == 1 ? Shape() : shape;
}

/// The array that the numbers of `vector` from `first` on stand for, column by column.
Quantity array_from(Expr vector, Index first, const Shape& shape, const Entries& entries) {
  Graph& graph = *vector->graph;
  const Index rows = shape.empty() ? 1 : shape[0];
  const Index cols = size_of(shape) / rows;
  std::vector<int> real(rows * cols);
  std::vector<int> imaginary(rows * cols);
  std::vector<double> signs(rows * cols);
  auto next = static_cast<int>(first);
  for (Index j = 0; j < cols; ++j) {
    for (Index i = entries.mirrors(shape) ? j : 0; i < rows; ++i) {
      const Index here = i * cols + j;
      const Index mirror = entries.mirrors(shape) ? j * cols + i : here;
      real[here] = real[mirror] = next++;
      if (!entries.complex || (entries.mirrors(shape) && i == j)) continue;
      imaginary[here] = imaginary[mirror] = next++;
      signs[mirror] = -1;
      signs[here] = 1;
    }
  }
  const auto at = [&](std::vector<int>& indices) {
    return gather(vector, {vector->shape, {graph.share(std::move(indices))}});
  };
  const bool complex = std::ranges::count(signs, 1) > 0;
  return {reshape(at(real), shape),
          complex ? reshape(constant(graph, signs) * at(imaginary), shape) : Expr()};
}

}  // namespace

Multipliers define_multipliers(Model& model, const Options& options, Index constraints) {
  const Value none = Value::Map{};
  const Value& given = options.has("multipliers") ? options["multipliers"] : none;
  if (given.kind() != Value::Kind::map)
    options.fail("multipliers", "must be a map from names to sizes, such as {lam: 1}");
  std::vector<Shape> shapes;
  for (const auto& [name, size] : given.entries()) shapes.push_back(read_shape(name, size));
  const auto total = [&](const Entries& entries) {
    Index count = 0;
    for (const Shape& shape : shapes) count += entries.count(shape);
    return count;
  };
  std::vector<Entries> choices{{false, false}, {false, true}};
  if (model.is_complex()) choices.insert(choices.begin(), {{true, false}, {true, true}});
  const auto entries = std::ranges::find(choices, constraints, total);
  if (entries == choices.end()) {
    options.fail("multipliers",
                 fmt::format("must hold a number for each of the {} equations of the manifold and "
                             "`subject_to`, but holds {}",
                             constraints, total({false, false})));
  }

  Multipliers result;
  if (constraints > 0)
    result.vector = input(model.graph, Slot::multipliers, {constraints}, {0, {1}});
  Index first = 0;
  for (const auto& [name, size] : given.entries()) {
    const Shape& shape = shapes[result.arrays.size()];
    result.arrays.emplace_back(name, array_from(result.vector, first, shape, *entries));
    model.scope.define(name, result.arrays.back().second, size);
    first += entries->count(shape);
  }
  return result;
}

}  // namespace riemopt::formula
