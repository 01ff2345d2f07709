#pragma once

#include "formula/language/quantity.hpp"

namespace riemopt::formula {

/// What a piece of a formula stands for.
struct Operand {
  enum class Kind { none, array, sequence, slice, ellipsis, text };

  Operand() = default;
  Operand(const Quantity& quantity) : kind(Kind::array), value(quantity) {}

  Kind kind = Kind::none;
  Quantity value;
  std::string text;
  /// The items of a sequence, the three limits of a slice, or the named parts of an array.
  std::vector<Operand> items;
  /// Those of the parts, or without parts those of a table's columns.
  std::shared_ptr<const std::vector<std::string>> names;

  /// Each throws a Misfit if it is something else. A sequence is stacked, as NumPy does.
  Quantity array() const;
  Index integer() const;
  /// A sequence of integers, or a single one.
  std::vector<Index> integers() const;
  /// An axis of an array of that rank. It may count from the end.
  std::size_t axis(std::size_t rank) const;

  /// The part or column of that name.
  std::optional<Operand> member(std::string_view name) const;
};

/// NumPy's indexing: integers, slices, None, `...` and arrays of integers. Or a member, by name.
Operand subscript(const Operand& whole, const std::vector<Operand>& indices);

/// The axis that NumPy means by that number.
std::size_t checked_axis(Index axis, std::size_t rank);

}  // namespace riemopt::formula
