#include "base/names.hpp"

#include <algorithm>
#include <cctype>
#include <numeric>

namespace riemopt::detail {
namespace {

std::size_t edit_distance(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return std::tolower(static_cast<unsigned char>(c)); };
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 0; j < b.size(); ++j) {
      const std::size_t replaced = diagonal + (lower(letter) == lower(b[j]) ? 0 : 1);
      diagonal = row[j + 1];
      row[j + 1] = std::min({replaced, row[j] + 1, row[j + 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string join_names(const std::vector<std::string>& names, std::size_t most) {
  std::string text;
  for (std::size_t i = 0; i < std::min(names.size(), most); ++i) {
    text += (i == 0 ? "" : ", ") + names[i];
  }
  if (names.size() > most) text += " and " + std::to_string(names.size() - most) + " more";
  return text;
}

std::string suggest(std::string_view name, const std::vector<std::string>& valid) {
  if (valid.empty()) return "; there are none to choose from";
  const auto distance = [&](const std::string& candidate) {
    // An abbreviation, such as "tol", is nearer than its length says.
    if (name.size() >= 3 && candidate.starts_with(name)) return std::size_t{1};
    return edit_distance(name.substr(0, 100), candidate);
  };
  const std::string& nearest = *std::ranges::min_element(valid, {}, distance);
  const bool close = distance(nearest) <= std::max<std::size_t>(2, nearest.size() / 2);
  return (close ? "; did you mean '" + nearest + "'? Choices: " : "; choices: ") +
         join_names(valid);
}

}  // namespace riemopt::detail
