#include "formula/graph/loop.hpp"

#include <algorithm>

#include "formula/graph/operations.hpp"

namespace riemopt::formula {
namespace {

/// On a shorter line, starting the loop costs more than reading with a step.
constexpr Index shortest_good_line = 8;

}  // namespace

Loop::Loop(const Shape& shape, const Shape& a, const Shape& b, const Shape& result,
           const Shape& leading) {
  Shape distances = leading;
  for (Index& distance : distances) distance = std::abs(distance);
  for (const std::size_t k : axes_by(distances)) {
    if (shape[k] == 1) continue;
    Axis& last = axes_[rank_ > 0 ? rank_ - 1 : 0];
    if (rank_ > 0 && a[k] == last.a * last.length && b[k] == last.b * last.length &&
        result[k] == last.result * last.length) {
      last.length *= shape[k];
    } else {
      axes_[rank_++] = {shape[k], a[k], b[k], result[k]};
    }
  }
  for (std::size_t k = 1; k < rank_ && axes_[0].length < shortest_good_line; ++k) {
    if (axes_[k].length > axes_[0].length) std::swap(axes_[0], axes_[k]);
  }
}

void Loop::copy(const double* a, double* result) const {
  run(a, a, result,
      [](const Line& line) { map_line(line, [](double entry, double) { return entry; }); });
}

Expr add_entrywise(std::unique_ptr<const Entrywise> operation, Expr a, Expr b) {
  const Shape shape = common_shape(a->shape, b->shape);
  a = unbroadcast(with_rank(a, shape.size()));
  b = unbroadcast(with_rank(b, shape.size()));
  return broadcast(a->graph->add(std::move(operation), {a, b}, common_shape(a->shape, b->shape)),
                   shape);
}

}  // namespace riemopt::formula
