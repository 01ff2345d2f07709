#pragma once

#include <map>
#include <optional>

#include "riemopt/options.hpp"

namespace riemopt::detail {

/// The rows or the columns of a sheet, and which of them a key chooses.
class Axis {
 public:
  Axis(const char* kind, Index size, const std::vector<std::string>& names, std::string source)
      : kind_(kind), size_(size), names_(names), source_(std::move(source)) {}

  /// From a number, a name, a range of either, or a list of those. Null chooses all.
  std::vector<Index> choose(const Value* choice);
  /// Whether the choice held a number.
  bool counted() const { return counted_; }

 private:
  std::optional<Index> find(const Value& where, const std::string& word);
  Index position(const Value& where, Index number);
  Index one(const Value& item);
  std::pair<Index, Index> span(const Value& item);
  void add(const Value& item, std::vector<Index>& chosen);

  const char* kind_;
  Index size_;
  const std::vector<std::string>& names_;
  std::string source_;
  std::multimap<std::string_view, Index> positions_;
  bool counted_ = false;
};

/// The choice of these indices as a user writes it, such as [1-3, 5]. Empty if that would be long.
std::string describe_choice(const std::vector<Index>& indices);

}  // namespace riemopt::detail
