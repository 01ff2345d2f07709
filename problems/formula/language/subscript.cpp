#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "base/names.hpp"
#include "formula/graph/program.hpp"
#include "formula/language/operand.hpp"

namespace riemopt::formula {
namespace {

int checked_index(double index, Index length) {
  if (index != std::round(index))
    throw Misfit(fmt::format("an index must be an integer, not {}", index));
  const auto limit = static_cast<double>(length);
  if (index < -limit || index >= limit) {
    throw Misfit(fmt::format("the index {} is outside an axis of length {}; indices count from 0",
                             index, length));
  }
  return static_cast<int>(index < 0 ? index + limit : index);
}

Stretch stretch_for(const Operand& limits, std::size_t axis, Index length) {
  const auto is_given = [&](int i) { return limits.items[i].kind != Operand::Kind::none; };
  const Index step = is_given(2) ? limits.items[2].integer() : 1;
  if (step == 0) throw Misfit("the step of a slice cannot be 0");
  const Index low = step > 0 ? 0 : -1;
  const Index high = step > 0 ? length : length - 1;
  const auto end = [&](int i, Index fallback) {
    const Index given = is_given(i) ? limits.items[i].integer() : fallback;
    return is_given(i) ? std::clamp(given < 0 ? given + length : given, low, high) : fallback;
  };
  const Index start = end(0, step > 0 ? low : high);
  const Index span = (end(1, step > 0 ? high : low) - start) * (step > 0 ? 1 : -1);
  if (span <= 0) throw Misfit(fmt::format("the slice of an axis of length {} is empty", length));
  const Index count = (span - 1) / std::abs(step) + 1;
  return {axis, start, count == 1 ? 1 : step, count};
}

/// Data has no truth values, so a mask comes as 0 and 1. A short one could well be positions.
void refuse_mask(Expr index, std::span<const Index> axes) {
  constexpr Index shortest_mask = 8;
  if (index->size() < shortest_mask || index->rank() > axes.size() ||
      !std::ranges::equal(index->shape, axes.first(index->rank()))) {
    return;
  }
  const std::vector<double> entries = entries_of(index);
  const Index ones = std::ranges::count(entries, 1.0);
  if (ones > 0 && ones + std::ranges::count(entries, 0.0) == index->size()) {
    throw Misfit(
        "the index has a 0 or 1 for each entry, so it looks like truth values, which "
        "cannot be an index; multiply by it, or give the positions");
  }
}

/// One subscript, worked out for an array's shape.
class Selector {
 public:
  Selector(const Shape& shape, const std::vector<Operand>& indices) {
    using enum Operand::Kind;
    const auto count = [&](Operand::Kind kind) {
      return static_cast<std::size_t>(std::ranges::count(indices, kind, &Operand::kind));
    };
    const std::size_t used = indices.size() - count(none) - count(ellipsis);
    if (count(ellipsis) > 1) throw Misfit("`...` can stand only once in a subscript");
    if (used > shape.size()) {
      throw Misfit(
          fmt::format("there are {} indices for an array of shape {}", used, shape_text(shape)));
    }
    std::size_t axis = 0;
    bool after_pick = false;
    for (const Operand& index : indices) {
      const bool picks = index.kind != none && index.kind != ellipsis && index.kind != slice;
      if (picks) {
        // NumPy puts the picked axes where they stood if they stand together, and else first.
        if (!after_pick) home_ = std::exchange(has_picked_, true) ? 0 : kept_.size();
        pick(index.array(), axis, shape[axis]);
        ++axis;
      } else if (index.kind == none) {
        kept_.push_back(new_axis);
      } else if (index.kind == slice) {
        stretches_.push_back(stretch_for(index, axis, shape[axis]));
        kept_.push_back(static_cast<int>(axis++));
      } else {
        for (std::size_t k = used; k < shape.size(); ++k) kept_.push_back(static_cast<int>(axis++));
      }
      after_pick = picks;
    }
    while (axis < shape.size()) kept_.push_back(static_cast<int>(axis++));
    if (lists_.size() == 1) refuse_mask(lists_[0], std::span(shape).subspan(picked_[0]));
    list_positions();
  }

  Expr operator()(Expr a) const {
    for (const Stretch& stretch : stretches_) a = slice(a, stretch);
    std::vector<int> order = picked_;
    order.insert(order.end(), kept_.begin(), kept_.end());
    a = rearrange(a, order);
    if (picked_.empty()) return a;
    a = gather(a, positions_);
    Shape shape = list_shape_;
    shape.insert(shape.end(), a->shape.begin() + 1, a->shape.end());
    order.resize(shape.size());
    std::iota(order.begin(), order.end(), 0);
    const auto rest = order.begin() + std::ssize(list_shape_);
    std::rotate(order.begin(), rest, rest + static_cast<Index>(home_));
    return rearrange(reshape(a, shape), order);
  }

 private:
  void pick(const Quantity& index, std::size_t axis, Index length) {
    if (index.im || !index.re->constant())
      throw Misfit("an index must be real, and cannot depend on the variables");
    if (index.rank() == 0) {
      stretches_.push_back({axis, checked_index(entries_of(index.re)[0], length), 1, 1});
      return;
    }
    picked_.push_back(static_cast<int>(axis));
    lists_.push_back(index.re);
    list_shape_ = common_shape(list_shape_, index.shape());
    positions_.lengths.push_back(length);
  }

  void list_positions() {
    for (std::size_t k = 0; k < lists_.size(); ++k) {
      const std::vector<double> entries = entries_of(broadcast(lists_[k], list_shape_));
      std::vector<int> list(entries.size());
      std::ranges::transform(entries, list.begin(), [&](double entry) {
        return checked_index(entry, positions_.lengths[k]);
      });
      positions_.index.push_back(lists_[k]->graph->share(std::move(list)));
    }
  }

  std::vector<Stretch> stretches_;
  std::vector<int> kept_;
  std::vector<int> picked_;  // The axes that lists of indices apply to.
  std::vector<Expr> lists_;
  Shape list_shape_;
  Positions positions_;
  std::size_t home_ = 0;
  bool has_picked_ = false;
};

}  // namespace

Operand subscript(const Operand& whole, const std::vector<Operand>& indices) {
  const Operand& first = indices.front();
  if (indices.size() == 1 && first.kind == Operand::Kind::text) {
    if (std::optional<Operand> member = whole.member(first.text)) return *member;
    throw Misfit(fmt::format(
        "there is no column '{}'{}", first.text,
        detail::suggest(first.text, whole.names ? *whole.names : std::vector<std::string>())));
  }
  if (whole.kind == Operand::Kind::sequence && indices.size() == 1)
    return whole
        .items[checked_index(static_cast<double>(first.integer()), std::ssize(whole.items))];
  const Quantity array = whole.array();
  return array.each(Selector(array.shape(), indices));
}

}  // namespace riemopt::formula
