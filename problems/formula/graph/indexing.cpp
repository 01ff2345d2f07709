// Reading and writing at lists of positions. Each of the two is the other's adjoint.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "formula/graph/loop.hpp"
#include "formula/graph/operations.hpp"

namespace riemopt::formula {
namespace {

/// An entry at a listed position costs about as much as this many of a dense kernel's.
constexpr Index sparse_share = 8;
/// A few entries of a computed matrix are followed back through this many entrywise operations.
constexpr int deepest_sampling = 12;

/// Pairs the entries of a whole array with those of its parts at some positions.
class Pairing {
 public:
  Pairing(const Positions& positions, const Shape& whole_strides, const Shape& part_shape,
          const Shape& part_strides)
      : starts_(positions.count()), step_(part_strides[0]) {
    for (std::size_t k = 0; k < positions.index.size(); ++k) {
      for (Index e = 0; e < positions.count(); ++e)
        starts_[e] += (*positions.index[k])[e] * whole_strides[k];
    }
    const Shape rest(part_shape.begin() + 1, part_shape.end());
    whole_ = offsets_of(rest, {whole_strides.end() - std::ssize(rest), whole_strides.end()});
    part_ = offsets_of(rest, {part_strides.begin() + 1, part_strides.end()});
  }

  template <class Action>
  void each(const Action& action) const {
    for (std::size_t r = 0; r < whole_.size(); ++r) {
      for (Index e = 0; e < std::ssize(starts_); ++e)
        action(whole_[r] + starts_[e], part_[r] + e * step_);
    }
  }

 private:
  std::vector<Index> starts_;
  Index step_;
  std::vector<Index> whole_;
  std::vector<Index> part_;
};

struct Gather final : Operation {
  explicit Gather(Positions where) : positions(std::move(where)) {}
  std::string key() const override { return "gather " + positions.key(); }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    const Shape own = column_strides(node->shape);
    return {own, [pairing = Pairing(positions, strides[0], node->shape, own)](
                     const double* const* inputs, double* result, double*) {
              pairing.each([&](Index whole, Index part) { result[part] = inputs[0][whole]; });
            }};
  }

  Expr adjoint(Expr /*node*/, std::size_t /*input*/, Expr gradient) const override {
    return scatter(gradient, positions);
  }
  Positions positions;
};

struct Scatter final : Operation {
  explicit Scatter(Positions where) : positions(std::move(where)) {}
  std::string key() const override { return "scatter " + positions.key(); }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    const Shape own = column_strides(node->shape);
    return {own, [pairing = Pairing(positions, own, node->inputs[0]->shape, strides[0]),
                  size = node->size()](const double* const* inputs, double* result, double*) {
              std::fill_n(result, size, 0.0);
              pairing.each([&](Index whole, Index part) { result[whole] += inputs[0][part]; });
            }};
  }

  Expr adjoint(Expr /*node*/, std::size_t /*input*/, Expr gradient) const override {
    return gather(gradient, positions);
  }
  Positions positions;
};

bool counts_up(const std::vector<int>& indices) {
  for (std::size_t e = 0; e < indices.size(); ++e) {
    if (indices[e] != static_cast<int>(e)) return false;
  }
  return true;
}

bool is_everything(const Positions& positions) {
  return positions.index.size() == 1 && positions.count() == positions.lengths[0] &&
         counts_up(*positions.index[0]);
}

Expr plain_gather(Expr a, const Positions& positions) {
  Shape shape{positions.count()};
  shape.insert(shape.end(), a->shape.begin() + std::ssize(positions.index), a->shape.end());
  if (const auto value = as_number(a)) return number(*a->graph, *value, shape);
  return a->graph->add(std::make_unique<Gather>(positions), {a}, shape);
}

/// Entries of a matrix, without forming it where that can be avoided.
Expr sample(Expr a, const Positions& positions, int depth) {
  const Expr least = unbroadcast(a);
  if (least->size() == 1) return broadcast(reshape(least, {1}), {positions.count()});
  if (least->shape != positions.lengths) {
    const std::size_t axis = least->shape[0] == 1 ? 1 : 0;
    return gather(reshape(least, {least->size()}), {{least->size()}, {positions.index[axis]}});
  }
  if (as_sparse(a) != nullptr) return sparse_gather(a, positions);
  if (const auto [factor, rest] = split_factor(a); factor != 1)
    return factor * sample(rest, positions, depth);
  if (as_rearranged(a) != nullptr && a->inputs[0]->shape == Shape{a->shape[1], a->shape[0]})
    return sample(a->inputs[0], positions.swapped(), depth);
  if (is_matmul(a) && positions.is_diagonal()) {
    const Expr left = transposed(a->inputs[0]);
    return reshape(sum_to(left * a->inputs[1], {1, positions.count()}), {positions.count()});
  }
  if (!positions.is_dense()) {
    if (is_matmul(a)) return sampled_product(a->inputs[0], transposed(a->inputs[1]), positions);
    if (const auto* entrywise = a->as<Entrywise>(); entrywise != nullptr && depth > 0) {
      std::vector<Expr> inputs = a->inputs;
      for (Expr& one : inputs) one = sample(one, positions, depth - 1);
      return entrywise->again(inputs);
    }
  }
  return plain_gather(a, positions);
}

}  // namespace

std::string Positions::key() const {
  std::string text;
  for (const Indices& list : index) text += fmt::format("{} ", fmt::ptr(list.get()));
  return text;
}

Positions Positions::swapped() const {
  return {{lengths[1], lengths[0]}, {index[1], index[0]}, distinct};
}

bool Positions::is_diagonal() const {
  return index.size() == 2 && index[0] == index[1] && lengths == Shape{count(), count()} &&
         counts_up(*index[0]);
}

bool Positions::is_dense() const {
  return sparse_share * count() >= size_of(lengths) && size_of(lengths) <= most_entries;
}

Positions diagonal_positions(Graph& graph, Index rows, Index cols) {
  const Index count = std::min(rows, cols);
  if (count > most_entries)
    throw Misfit(fmt::format("a diagonal of {} entries is too long", count));
  require_memory(4 * static_cast<double>(count), "a diagonal");
  std::vector<int> indices(count);
  std::iota(indices.begin(), indices.end(), 0);
  const Indices shared = graph.share(std::move(indices));
  return {{rows, cols}, {shared, shared}, true};
}

Expr gather(Expr a, const Positions& positions) {
  if (is_everything(positions)) return a;
  if (a->rank() == 2 && positions.index.size() == 2) return sample(a, positions, deepest_sampling);
  if (as_sparse(a) != nullptr) {
    // Rows of a sparse matrix are its product with one that selects them.
    const Index count = positions.count();
    const Indices each = diagonal_positions(*a->graph, count, count).index[0];
    return matmul(scatter(number(*a->graph, 1, {count}),
                          {{count, a->shape[0]}, {each, positions.index[0]}, true}),
                  a);
  }
  const auto [factor, rest] = split_factor(a);
  return factor * plain_gather(rest, positions);
}

Expr scatter(Expr values, const Positions& positions) {
  if (is_everything(positions)) return values;
  Shape shape = positions.lengths;
  shape.insert(shape.end(), values->shape.begin() + 1, values->shape.end());
  if (as_number(values) == 0.0) return number(*values->graph, 0, shape);
  return values->graph->add(std::make_unique<Scatter>(positions), {values}, shape);
}

const Positions* as_sparse(Expr a) {
  const auto* operation = a->as<Scatter>();
  const bool matrix = operation != nullptr && a->rank() == 2 && a->inputs[0]->rank() == 1;
  return matrix ? &operation->positions : nullptr;
}

}  // namespace riemopt::formula
