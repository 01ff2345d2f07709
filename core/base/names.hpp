#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace riemopt::detail {

/// "a, b, c", cut short after `most` names.
std::string join_names(const std::vector<std::string>& names, std::size_t most = 30);

/// The end of a message about an unknown name: the nearest valid one, then all of them.
std::string suggest(std::string_view name, const std::vector<std::string>& valid);

/// The `name` of each element.
template <class Named>
std::vector<std::string> names_of(const std::vector<Named>& elements) {
  std::vector<std::string> names;
  names.reserve(elements.size());
  for (const Named& element : elements) names.push_back(element.name);
  return names;
}

/// The element with that `name`, or null.
template <class Named>
const Named* find_named(const std::vector<Named>& elements, std::string_view name) {
  for (const Named& element : elements) {
    if (element.name == name) return &element;
  }
  return nullptr;
}

/// The inverse of to_string(), for an enumeration that ends with `last`.
template <class Enum, class Text>
Enum named(const Text& name, Enum last) {
  for (int i = 0; i <= static_cast<int>(last); ++i) {
    if (name.text() == to_string(static_cast<Enum>(i))) return static_cast<Enum>(i);
  }
  name.fail("a stored task has the unknown word '" + name.text() + "'");
}

}  // namespace riemopt::detail
