#include "io/table_margins.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <set>

#include "base/names.hpp"
#include "io/id_candidates.hpp"
#include "io/numeric_header.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail {
namespace {

/// Whether the cells that `cell_at` gives for `indices` hold no number, nor text meant as one.
template <class CellAt>
bool holds_remarks(const Selection& table, const std::vector<Index>& indices, CellAt cell_at) {
  std::ptrdiff_t balance = 0;
  for (const Index k : indices) {
    const auto [i, j] = cell_at(k);
    if (!std::isnan(table.number(i, j))) return false;
    if (const std::string* text = table.text(i, j)) balance += is_failed_value(*text) ? -1 : 1;
  }
  return balance >= 0;
}

class AnnotationFinder {
 public:
  AnnotationFinder(const Selection& table, const std::vector<std::string>& elsewhere)
      : table_(table) {
    for (const std::string& name : elsewhere) elsewhere_.insert(plain_id(name));
    std::erase_if(elsewhere_, [](std::string_view name) { return name.empty(); });
  }

  /// Whether the variables have no names, or only numbers from 0 or 1.
  bool needs_names() const {
    const std::vector<std::string>& names = table_.column_names();
    const Index first = names.empty() ? 0 : parse_integer(names[0]).value_or(2);
    for (std::size_t k = 0; k < names.size(); ++k) {
      if (first > 1 || parse_integer(names[k]) != first + static_cast<Index>(k)) return false;
    }
    return true;
  }

  bool counts(Index row) const {
    double next = table_.number(row, table_.columns().front());
    return next <= 1 && std::ranges::all_of(table_.columns(), [&](Index j) {
             return table_.number(row, j) == next++;
           });
  }

  bool is_text(Index row) const {
    const std::vector<Index>& columns = table_.columns();
    const auto texts =
        std::ranges::count_if(columns, [&](Index j) { return table_.text(row, j) != nullptr; });
    // A sample with no value at all is still a sample, and a gene may be named as a number.
    if (2 * texts > std::ssize(columns)) return true;
    return texts > 0 && !is_known(row) &&
           holds_remarks(table_, columns, [&](Index j) { return std::pair(row, j); });
  }

  /// `samples` are the rows that may be samples, without this one.
  bool holds_ids(Index row, const std::vector<Index>& samples) const {
    if (!is_distinct_integers(row) || samples.size() < 2) return false;
    const auto whole = std::ranges::count_if(samples, [&](Index i) { return is_integers(i); });
    const bool unlike_data = 2 * whole < std::ssize(samples);
    if (table_.row_names().empty()) return unlike_data && needs_names() && row == 0;
    const std::string& name = table_.row_names()[row];
    std::vector<std::string_view> others;
    others.reserve(samples.size());
    for (const Index i : samples) others.emplace_back(table_.row_names()[i]);
    // Further annotation may follow, so the later names are the fair ones to compare with.
    if (others.size() > 6) others.erase(others.begin(), others.begin() + std::ssize(others) / 2);
    const bool odd = is_odd_name(name, others);
    const bool absent =
        !is_known(row) && std::ranges::any_of(samples, [&](Index i) { return is_known(i); });
    if (is_id_word(name) || (unlike_data && (odd || (!is_known(row) && needs_names()))) ||
        (odd && absent))
      return true;
    if (odd && needs_names() && !table_.keys().has("row_names")) {
      throw Error(fmt::format(
          "{}: the column '{}' may name the variables, or be a sample; say `row_names: true` or "
          "`row_names: false`",
          table_.sheet().data.labels().source, name));
    }
    return false;
  }

 private:
  bool is_known(Index row) const {
    return !table_.row_names().empty() && elsewhere_.contains(plain_id(table_.row_names()[row]));
  }

  bool is_integers(Index row) const {
    return std::ranges::none_of(table_.columns(), [&](Index j) {
      const double value = table_.number(row, j);
      return value < 0 || value > std::floor(value);
    });
  }

  /// Nearly so, since a gene may be listed twice.
  bool is_distinct_integers(Index row) const {
    if (!is_integers(row)) return false;
    std::set<double> values;
    for (const Index j : table_.columns()) {
      if (!std::isnan(table_.number(row, j))) values.insert(table_.number(row, j));
    }
    return values.size() >= 2 && 3 * values.size() >= 2 * table_.columns().size();
  }

  const Selection& table_;
  std::set<std::string_view> elsewhere_;
};

}  // namespace

bool is_failed_value(std::string_view text) {
  constexpr std::array<std::string_view, 6> answers{"yes", "no", "y", "n", "t", "f"};
  if (std::ranges::count(answers, lower_case(text)) > 0) return true;
  if (text.starts_with('=') || (text.starts_with('#') && text.find_first_of("!?") != text.npos))
    return true;
  const std::size_t first = text.find_first_of("0123456789");
  if (first == std::string_view::npos) return false;
  const auto is_letter = [](char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); };
  if (std::ranges::any_of(text.substr(0, first), is_letter)) return false;
  const std::size_t after = text.find_first_not_of("0123456789.,' ", first);
  const bool dotted_date = std::ranges::count(text, '.') == 2 && text.size() <= 10;
  return !dotted_date && text.find_first_of("0123456789", after) == std::string_view::npos;
}

Value leave_out_annotation(Selection& table, const std::vector<std::string>& elsewhere) {
  if (!table.transposed() || table.keys().has("row") || table.columns().empty()) return {};
  const AnnotationFinder finder(table, elsewhere);
  std::vector<Index> samples;
  std::vector<Index> annotation;
  for (const Index i : table.rows()) (finder.is_text(i) ? annotation : samples).push_back(i);
  const bool first_is_data = table.keys().has("row_names") && !table.keys().flag("row_names");
  while (!first_is_data && !samples.empty() &&
         finder.holds_ids(samples.front(), {samples.begin() + 1, samples.end()})) {
    annotation.push_back(samples.front());
    samples.erase(samples.begin());
  }
  if (!samples.empty() && finder.needs_names() && annotation.empty() &&
      finder.holds_ids(samples.back(), {samples.begin(), samples.end() - 1})) {
    annotation.push_back(samples.back());
  }
  if (annotation.empty() || samples.empty()) return {};
  std::ranges::sort(annotation);
  const auto name_of = [&](Index i) {
    return table.row_names().empty() ? std::to_string(i + 1) : "'" + table.row_names()[i] + "'";
  };
  table.leave_out_rows(annotation);
  Value id;
  if (finder.needs_names() && !table.keys().has("columns")) {
    std::stable_partition(annotation.begin(), annotation.end(),
                          [&](Index i) { return !finder.counts(i); });
    table.name_columns_by(annotation.front());
    table.guesses.push_back("the variables named by the column " + name_of(annotation.front()));
    const std::string header =
        table.row_names().empty() ? "" : table.row_names()[annotation.front()];
    if (!header.empty()) id = header;
    annotation.erase(annotation.begin());
  }
  std::vector<std::string> names;
  std::ranges::transform(annotation, std::back_inserter(names), name_of);
  if (!names.empty()) table.guesses.push_back(join_names(names, 6) + " left out as annotation");
  return id;
}

bool is_remark_column(const Selection& table, Index column) {
  return holds_remarks(table, table.rows(), [&](Index i) { return std::pair(i, column); });
}

std::vector<std::string> leave_out_remarks(Selection& table) {
  if (table.keys().has("columns") || table.sheet().lines.empty()) return {};
  std::vector<Index> remarks;
  std::vector<std::string> names;
  for (const Index j : table.columns()) {
    if (!is_remark_column(table, j)) continue;
    remarks.push_back(j);
    names.push_back(table.describe_column(j));
  }
  // With nothing else in the table, the text is what the user must hear of.
  if (remarks.size() == table.columns().size()) return {};
  table.leave_out_columns(remarks);
  return names;
}

}  // namespace riemopt::detail
