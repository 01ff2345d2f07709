// The algebra of sparse matrices. Positions are worked out here, once. Values are vectors in the
// graph, so they may depend on the variables, and need no derivative rules of their own.
#include <algorithm>
#include <numeric>

#include "formula/graph/loop.hpp"
#include "formula/graph/operations.hpp"
#include "formula/graph/program.hpp"

namespace riemopt::formula {
namespace {

/// Several lists of positions, merged into one in the order of the columns.
struct Union {
  explicit Union(Graph& graph, const std::vector<const Positions*>& lists) {
    const Shape& lengths = lists[0]->lengths;
    std::vector<std::pair<Index, std::size_t>> entries;
    for (const Positions* list : lists) {
      for (Index e = 0; e < list->count(); ++e)
        entries.emplace_back((*list->index[0])[e] + (*list->index[1])[e] * lengths[0],
                             entries.size());
    }
    std::ranges::sort(entries);
    std::vector<int> rows;
    std::vector<int> columns;
    std::vector<int> homes(entries.size());
    for (std::size_t e = 0; e < entries.size(); ++e) {
      if (e == 0 || entries[e].first != entries[e - 1].first) {
        rows.push_back(static_cast<int>(entries[e].first % lengths[0]));
        columns.push_back(static_cast<int>(entries[e].first / lengths[0]));
      }
      homes[entries[e].second] = static_cast<int>(rows.size()) - 1;
    }
    all = {lengths, {graph.share(std::move(rows)), graph.share(std::move(columns))}, true};
    auto first = homes.begin();
    for (const Positions* list : lists) {
      places.push_back({{all.count()}, {graph.share({first, first + list->count()})}});
      first += list->count();
    }
  }

  Positions all;
  std::vector<Positions> places;  ///< Where each list's entries are among them.
};

Expr picked(Expr values, std::vector<int> entries) {
  return gather(values, {values->shape, {values->graph->share(std::move(entries))}});
}

/// The numbers of the entries, grouped by their index: group i is from starts[i] to starts[i + 1].
struct Groups {
  Groups(const std::vector<int>& index, Index length) : entries(index.size()) {
    require_memory(8 * static_cast<double>(length), "a sparse matrix");
    starts.resize(length + 1);
    for (const int i : index) ++starts[i + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<int> next = starts;
    for (std::size_t e = 0; e < index.size(); ++e) entries[next[index[e]]++] = static_cast<int>(e);
  }
  std::vector<int> starts;
  std::vector<int> entries;
};

SparseColumns compressed(const Positions& positions, const Numbers& values) {
  const std::vector<int>& rows = *positions.index[0];
  Groups columns(*positions.index[1], positions.lengths[1]);
  SparseColumns result{{0}, {}, {}};
  result.rows.reserve(rows.size());
  result.values.reserve(rows.size());
  for (Index j = 0; j < positions.lengths[1]; ++j) {
    const std::span column(columns.entries.begin() + columns.starts[j],
                           columns.entries.begin() + columns.starts[j + 1]);
    std::ranges::sort(column, {}, [&](int e) { return rows[e]; });
    for (const int e : column) {
      if (std::ssize(result.rows) == result.starts.back() || result.rows.back() != rows[e]) {
        result.rows.push_back(rows[e]);
        result.values.push_back(0);
      }
      result.values.back() += values.first.get()[e * values.strides[0]];
    }
    result.starts.push_back(static_cast<int>(result.rows.size()));
  }
  return result;
}

bool equals_transpose(const Numbers& a, Index n) {
  constexpr Index tile = 32;  // Keeps the transposed reads in cache.
  const auto at = [&](Index i, Index j) {
    return a.first.get()[i * a.strides[0] + j * a.strides[1]];
  };
  for (Index left = 0; left < n; left += tile) {
    for (Index i = left; i < n; ++i) {
      for (Index j = left; j < std::min(left + tile, i); ++j) {
        if (at(i, j) != at(j, i)) return false;
      }
    }
  }
  return true;
}

}  // namespace

Expr identity(Graph& graph, Index size) {
  return scatter(number(graph, 1, {size}), diagonal_positions(graph, size, size));
}

Expr merged(Expr a) {
  if (as_sparse(a)->distinct) return a;
  const Union both(*a->graph, {as_sparse(a)});
  return scatter(scatter(a->inputs[0], both.places[0]), both.all);
}

Expr sparse_sum(Expr a, Expr b) {
  if (as_sparse(a)->index == as_sparse(b)->index)
    return scatter(a->inputs[0] + b->inputs[0], *as_sparse(a));
  const Union both(*a->graph, {as_sparse(a), as_sparse(b)});
  return scatter(scatter(a->inputs[0], both.places[0]) + scatter(b->inputs[0], both.places[1]),
                 both.all);
}

Expr sparse_gather(Expr a, const Positions& positions) {
  if (as_sparse(a)->index == positions.index && as_sparse(a)->distinct) return a->inputs[0];
  const Union both(*a->graph, {as_sparse(a), &positions});
  return gather(scatter(a->inputs[0], both.places[0]), both.places[1]);
}

Expr sparse_slice(Expr a, const Stretch& stretch) {
  Positions kept = *as_sparse(a);
  kept.lengths[stretch.axis] = stretch.count;
  std::vector<int> entries;
  std::vector<int> along;
  std::vector<int> across;
  for (int e = 0; e < kept.count(); ++e) {
    const Index distance = (*kept.index[stretch.axis])[e] - stretch.start;
    const Index i = distance / stretch.step;
    if (distance % stretch.step != 0 || i < 0 || i >= stretch.count) continue;
    entries.push_back(e);
    along.push_back(static_cast<int>(i));
    across.push_back((*kept.index[1 - stretch.axis])[e]);
  }
  if (entries.empty()) return number(*a->graph, 0, kept.lengths);
  kept.index[stretch.axis] = a->graph->share(std::move(along));
  kept.index[1 - stretch.axis] = a->graph->share(std::move(across));
  return scatter(picked(a->inputs[0], std::move(entries)), kept);
}

Expr sparse_pad(Expr a, const Stretch& stretch, Index length) {
  Positions moved = *as_sparse(a);
  moved.lengths[stretch.axis] = length;
  size_of(moved.lengths);  // Throws if an index would overflow.
  std::vector<int> along = *moved.index[stretch.axis];
  for (int& i : along) i = static_cast<int>(stretch.start + i * stretch.step);
  moved.index[stretch.axis] = a->graph->share(std::move(along));
  return scatter(a->inputs[0], moved);
}

Expr product_of_sparse(Expr a, Expr b) {
  // Keeps the memory in proportion to the factors'.
  constexpr Index most_growth = 16;
  const Positions& left = *as_sparse(a);
  const Positions& right = *as_sparse(b);
  const Groups rows(*right.index[0], right.lengths[0]);
  Index pairs = 0;
  for (const int k : *left.index[1]) pairs += rows.starts[k + 1] - rows.starts[k];
  const Shape shape{a->shape[0], b->shape[1]};
  if (pairs == 0) return number(*a->graph, 0, shape);
  if (pairs > std::min(most_growth * (left.count() + right.count()), most_entries)) return {};
  require_memory(48 * static_cast<double>(pairs), "a product of sparse matrices");
  std::array<std::vector<int>, 2> entries;
  std::array<std::vector<int>, 2> index;
  for (int e = 0; e < left.count(); ++e) {
    const int k = (*left.index[1])[e];
    for (int g = rows.starts[k]; g < rows.starts[k + 1]; ++g) {
      entries[0].push_back(e);
      entries[1].push_back(rows.entries[g]);
      index[0].push_back((*left.index[0])[e]);
      index[1].push_back((*right.index[1])[rows.entries[g]]);
    }
  }
  const Expr product = scatter(picked(a->inputs[0], entries[0]) * picked(b->inputs[0], entries[1]),
                               {shape, {a->graph->share(index[0]), a->graph->share(index[1])}});
  return as_sparse(product) != nullptr ? merged(product) : product;
}

Data data_of(Expr a) {
  const Index rows = a->shape[0];
  const Index cols = a->shape[1];
  if (const Positions* positions = as_sparse(a))
    return {rows, cols, compressed(*positions, fold(a->inputs[0]))};
  const Numbers& numbers = fold(a);
  const Shape strides = column_strides(a->shape);
  if (numbers.strides == strides || (numbers.strides == row_strides(a->shape) && is_symmetric(a)))
    return {rows, cols, numbers.first};
  require_room(static_cast<double>(a->size()), a->place);
  const std::shared_ptr<double> copy = allocate(a->size());
  copying(a->shape, numbers.strides, strides).copy(numbers.first.get(), copy.get());
  return {rows, cols, copy};
}

bool is_symmetric(Expr a) {
  if (!a->constant() || a->rank() != 2 || a->shape[0] != a->shape[1]) return false;
  if (a->symmetric) return *a->symmetric;
  bool symmetric = false;
  if (const Positions* positions = as_sparse(a)) {
    const SparseColumns one = compressed(*positions, fold(a->inputs[0]));
    const SparseColumns other = compressed(positions->swapped(), fold(a->inputs[0]));
    symmetric = one.starts == other.starts && one.rows == other.rows && one.values == other.values;
  } else if (a->numbers && a->numbers->strides[0] != 0) {
    symmetric = equals_transpose(*a->numbers, a->shape[0]);
  } else {
    // A matrix is not computed just to ask this, since it may never be needed whole.
    return false;
  }
  a->symmetric = symmetric;
  return symmetric;
}

}  // namespace riemopt::formula
