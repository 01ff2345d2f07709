#include "io/numeric_header.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "io/id_candidates.hpp"

namespace riemopt::detail {
namespace {

/// Fewer whole numbers in a row of fractions may be chance.
constexpr std::size_t surely_ids = 6;

/// One column of the first rows: its top cell, and what stands below that.
struct TopOfColumn {
  Cell top;
  std::vector<std::string_view> texts{};
  std::vector<double> numbers{};
  std::size_t fractions = 0;

  bool holds_names() const { return texts.size() > numbers.size(); }
};

TopOfColumn top_of_column(const std::vector<std::span<const Cell>>& rows, std::size_t j) {
  TopOfColumn column{rows[0][j]};
  for (std::size_t i = 1; i < rows.size(); ++i) {
    if (j >= rows[i].size()) continue;
    const Cell& cell = rows[i][j];
    if (is_text(cell)) column.texts.push_back(cell.text);
    if (!is_numeric(cell)) continue;
    const auto number = cell_number(cell.text, '.');
    column.numbers.push_back(number ? *number : cell_number(cell.text, ',').value_or(0));
    column.fractions += column.numbers.back() > std::floor(column.numbers.back()) ? 1 : 0;
  }
  return column;
}

std::string_view before_digits(std::string_view name) {
  return name.substr(0, name.find_first_of("0123456789"));
}

/// R leaves out the header's cell above the names.
bool is_short_header(const std::vector<std::span<const Cell>>& rows) {
  std::set<std::string_view> names;
  for (const Cell& cell : rows[0]) {
    if (parse_integer(cell.text)) names.insert(cell.text);
  }
  return rows[0].size() + 1 == rows[1].size() && names.size() == rows[0].size() &&
         (is_text(rows[1][0]) || names.size() >= surely_ids);
}

}  // namespace

bool is_odd_name(std::string_view name, const std::vector<std::string_view>& others) {
  const auto has_digit = [](std::string_view text) { return before_digits(text) != text; };
  return others.size() >= 3 && !has_digit(name) && std::ranges::all_of(others, has_digit);
}

bool is_numeric_header(const std::vector<std::span<const Cell>>& rows) {
  if (rows.size() < 2) return false;
  if (is_short_header(rows)) return true;
  std::set<Index> ids;
  std::size_t fractional = 0;
  std::size_t out_of_place = 0;
  bool corner = false;
  bool odd_corner = false;
  bool blank_corner = false;
  for (std::size_t j = 0; j < rows[0].size(); ++j) {
    const TopOfColumn column = top_of_column(rows, j);
    if (column.holds_names()) {
      // Above s2 and s3, s1 is one more name.
      const auto alike = [&](auto name) {
        return before_digits(name) == before_digits(column.top.text);
      };
      corner = corner || std::ranges::none_of(column.texts, alike);
      odd_corner =
          odd_corner || (!column.top.text.empty() && is_odd_name(column.top.text, column.texts));
    } else if (column.top.text.empty()) {
      if (column.numbers.empty()) continue;
      const std::set<double> distinct(column.numbers.begin(), column.numbers.end());
      if (!ids.empty() || column.fractions > 0 || distinct.size() < column.numbers.size())
        return false;
      blank_corner = true;
    } else {
      const Index id = parse_integer(plain_id(column.top.text)).value_or(-1);
      if (id < 0 || !ids.insert(id).second) return false;
      if (2 * column.fractions <= column.numbers.size()) continue;
      ++fractional;
      out_of_place += static_cast<double>(id) > 2 * std::ranges::max(column.numbers) ? 1 : 0;
    }
  }
  const bool unlike_data = ids.size() >= 2 && 2 * fractional > ids.size() &&
                           (ids.size() >= surely_ids || 2 * out_of_place > ids.size());
  return (odd_corner && ids.size() >= 2) || (blank_corner && ids.size() >= surely_ids) ||
         ((corner || blank_corner) && unlike_data);
}

}  // namespace riemopt::detail
