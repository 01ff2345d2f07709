#include "io/axis.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "base/names.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail {

std::vector<Index> Axis::choose(const Value* choice) {
  // A sweep over rows comes here once for each, so a single number or name needs no index.
  if (choice != nullptr && choice->is_number()) return {one(*choice)};
  if (choice != nullptr && choice->kind() == Value::Kind::text &&
      std::ranges::count(names_, choice->text()) == 1) {
    return {std::ranges::find(names_, choice->text()) - names_.begin()};
  }
  for (Index i = 0; choice != nullptr && i < std::ssize(names_); ++i)
    positions_.emplace(names_[i], i);
  std::vector<Index> chosen;
  if (choice == nullptr) {
    // A sparse file may declare far more rows than it stores.
    require_memory(static_cast<double>(size_) * sizeof(Index), source_);
    chosen.resize(static_cast<std::size_t>(size_));
    std::iota(chosen.begin(), chosen.end(), 0);
  } else if (choice->kind() == Value::Kind::list) {
    for (const Value& item : choice->items()) add(item, chosen);
    if (chosen.empty()) choice->fail(fmt::format("no {} is chosen", kind_));
  } else {
    add(*choice, chosen);
  }
  return chosen;
}

std::optional<Index> Axis::find(const Value& where, const std::string& word) {
  if (const auto found = positions_.find(word); found != positions_.end()) {
    if (positions_.count(word) > 1)
      where.fail(fmt::format("{} has more than one {} named '{}'", source_, kind_, word));
    return found->second;
  }
  const auto number = parse_integer(word);
  return number ? std::optional(position(where, *number)) : std::nullopt;
}

Index Axis::position(const Value& where, Index number) {
  if (number < 1 || number > size_) {
    where.fail(fmt::format("there is no {0} {1} in {2}: its {0}s of numbers are 1 to {3}", kind_,
                           number, source_, size_));
  }
  counted_ = true;
  return number - 1;
}

Index Axis::one(const Value& item) {
  if (item.is_number()) return position(item, item.integer());
  const auto found = find(item, item.text());
  if (!found) {
    item.fail(fmt::format("{} has no {} '{}'{}", source_, kind_, item.text(),
                          suggest(item.text(), names_)));
  }
  return *found;
}

std::pair<Index, Index> Axis::span(const Value& item) {
  if (item.kind() == Value::Kind::map) {
    const Options ends({{"from", Option::Type::any}, {"to", Option::Type::any}}, item, "a range");
    return {ends.has("from") ? one(ends["from"]) : 0, ends.has("to") ? one(ends["to"]) : size_ - 1};
  }
  if (item.kind() == Value::Kind::text && !positions_.contains(item.text())) {
    // Names may hold the marks too, so try each.
    const std::string& text = item.text();
    for (std::size_t cut = 1; cut + 1 < text.size(); ++cut) {
      if (text[cut] != '-' && text[cut] != ':') continue;
      const auto first = find(item, std::string(trim(text.substr(0, cut))));
      const auto last = find(item, std::string(trim(text.substr(cut + 1))));
      if (first && last) return {*first, *last};
    }
  }
  return {one(item), one(item)};
}

void Axis::add(const Value& item, std::vector<Index>& chosen) {
  const auto [first, last] = span(item);
  if (first > last) item.fail(fmt::format("this range of {}s runs backwards", kind_));
  for (Index i = first; i <= last; ++i) chosen.push_back(i);
}

std::string describe_choice(const std::vector<Index>& indices) {
  constexpr std::size_t most_ranges = 12;
  std::vector<std::string> ranges;
  for (std::size_t i = 0; i < indices.size(); ++i) {
    const Index first = indices[i];
    while (i + 1 < indices.size() && indices[i + 1] == indices[i] + 1) ++i;
    ranges.push_back(first == indices[i] ? fmt::format("{}", first + 1)
                                         : fmt::format("{}-{}", first + 1, indices[i] + 1));
  }
  if (ranges.empty() || ranges.size() > most_ranges) return "";
  return ranges.size() == 1 ? ranges[0] : "[" + join_names(ranges) + "]";
}

}  // namespace riemopt::detail
