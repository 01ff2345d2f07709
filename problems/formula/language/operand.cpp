#include "formula/language/operand.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace riemopt::formula {

Quantity Operand::array() const {
  if (kind == Kind::array) return value;
  if (kind != Kind::sequence || items.empty()) {
    throw Misfit(fmt::format("expected a number or an array, but found {}",
                             kind == Kind::text       ? "text"
                             : kind == Kind::sequence ? "an empty list"
                             : kind == Kind::none     ? "None"
                                                      : "an index"));
  }
  std::vector<Quantity> parts;
  parts.reserve(items.size());
  for (const Operand& item : items) parts.push_back(item.array());
  return stack(std::move(parts), 0);
}

Index Operand::integer() const {
  // Far above any length, and far below the end of an Index.
  constexpr double largest = 1e15;
  const Quantity quantity = array();
  const std::optional<double> given = as_number(quantity.re);
  if (!given || quantity.im || quantity.rank() > 0)
    throw Misfit("expected a single integer that does not depend on the variables");
  if (*given != std::round(*given) || std::abs(*given) > largest)
    throw Misfit(fmt::format("expected an integer, but found {}", *given));
  return static_cast<Index>(*given);
}

std::vector<Index> Operand::integers() const {
  if (kind != Kind::sequence) return {integer()};
  std::vector<Index> result;
  result.reserve(items.size());
  for (const Operand& item : items) result.push_back(item.integer());
  return result;
}

std::size_t checked_axis(Index axis, std::size_t rank) {
  const auto count = static_cast<Index>(rank);
  if (axis < -count || axis >= count)
    throw Misfit(fmt::format("there is no axis {} among {}, which count from 0", axis, rank));
  return static_cast<std::size_t>(axis < 0 ? axis + count : axis);
}

std::size_t Operand::axis(std::size_t rank) const { return checked_axis(integer(), rank); }

std::optional<Operand> Operand::member(std::string_view name) const {
  if (!names) return std::nullopt;
  const Index position = std::ranges::find(*names, name) - names->begin();
  if (position == std::ssize(*names)) return std::nullopt;
  if (std::ranges::count(*names, name) > 1)
    throw Misfit(fmt::format("several columns are named '{}'", name));
  if (!items.empty()) return items[position];
  if (value.rank() == 1) return value;
  return value.each([&](Expr part) { return rearrange(slice(part, {1, position, 1, 1}), {0}); });
}

}  // namespace riemopt::formula
