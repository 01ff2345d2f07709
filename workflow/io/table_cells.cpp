#include "io/table_cells.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace riemopt::detail {
namespace {

constexpr std::size_t none = std::string_view::npos;

bool is_blank(char letter) { return letter == ' ' || letter == '\t'; }
bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

/// The position of the quote that closes the one at `open`, or none.
std::size_t closing_quote(std::string_view text, std::size_t open) {
  std::size_t close = text.find('"', open + 1);
  while (close != none && close + 1 < text.size() && text[close + 1] == '"') {
    close = text.find('"', close + 2);
  }
  return close;
}

/// A quote opens a cell only at its start: the one in 5" is a letter.
bool has_open_quote(std::string_view text) {
  for (std::size_t i = text.find('"'); i != none; i = text.find('"', i + 1)) {
    if (i > 0 && std::string_view(",;|\t ").find(text[i - 1]) == none) continue;
    i = closing_quote(text, i);
    if (i == none) return true;
  }
  return false;
}

/// The number without its grouping marks, or nothing if they are not in threes.
std::optional<std::string> ungrouped(std::string_view text, char decimal) {
  const std::array<std::string_view, 5> marks{decimal == '.' ? "," : ".", " ", "'", "\xC2\xA0",
                                              "\xE2\x80\xAF"};
  std::string plain;
  std::size_t run = 0;
  bool grouped = false;
  bool fraction = false;
  while (!text.empty()) {
    const auto* mark = std::ranges::find_if(marks, [&](auto m) { return text.starts_with(m); });
    if (mark != marks.end()) {
      const bool leading_group = run >= 1 && run <= 3 && plain[plain.size() - run] != '0';
      if (fraction || !(grouped ? run == 3 : leading_group)) return std::nullopt;
      grouped = true;
      run = 0;
      text.remove_prefix(mark->size());
      continue;
    }
    if (text[0] == decimal) fraction = true;
    if (is_digit(text[0]) && !fraction) ++run;
    plain.push_back(text[0] == decimal ? '.' : text[0]);
    text.remove_prefix(1);
  }
  if (grouped && run != 3) return std::nullopt;
  return plain;
}

std::optional<bool> truth_of(std::string_view text) {
  if (text.size() < 4 || text.size() > 6) return std::nullopt;
  const std::string word = lower_case(text);
  if (word == "true" || word == "wahr" || word == "vrai") return true;
  if (word == "false" || word == "falsch" || word == "faux") return false;
  return std::nullopt;
}

/// The exponent goes into the text, so that 24.1% is the very number that 0.241 is.
std::optional<double> percentage_of(std::string_view text, char decimal) {
  constexpr std::string_view narrow_space = "\xE2\x80\xAF";
  if (text.ends_with(narrow_space)) text.remove_suffix(narrow_space.size());
  const auto plain = ungrouped(trim(text), decimal);
  if (!plain) return std::nullopt;
  if (const auto number = parse_number(*plain + "e-2")) return number;
  const auto number = parse_number(*plain);
  return number ? std::optional(*number / 100) : std::nullopt;
}

}  // namespace

bool is_truth(std::string_view text) { return truth_of(text).has_value(); }

std::string Cell::name() const {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    plain.push_back(text[i]);
    if (quoted && text.substr(i).starts_with("\"\"")) ++i;
  }
  return to_utf8(plain);
}

std::optional<std::string_view> next_record(TextFile& file, std::string& joined) {
  const auto line = file.next_line();
  if (!line || line->starts_with('#') || !has_open_quote(*line)) return line;
  const Index first = file.line();
  joined = *line;
  do {
    const auto more = file.next_line();
    if (!more || file.line() > first + 20) {
      throw Error(file.path() + ":" + std::to_string(first) + ": a quote is never closed");
    }
    joined.append("\n").append(*more);
  } while (has_open_quote(joined));
  return joined;
}

void split_cells(std::string_view record, char separator, std::vector<Cell>& cells) {
  cells.clear();
  const bool blanks = separator == ' ';
  for (std::size_t i = 0; i <= record.size();) {
    while (i < record.size() && is_blank(record[i]) && (blanks || record[i] != separator)) ++i;
    if (blanks && i == record.size()) break;
    const std::size_t close =
        i < record.size() && record[i] == '"' ? closing_quote(record, i) : none;
    const std::size_t from = close == none ? i : close;
    const std::size_t end = std::min(
        blanks ? record.find_first_of(" \t", from) : record.find(separator, from), record.size());
    std::string_view text = record.substr(i, end - i);
    if (!text.empty() && !(is_digit(text.back()) && text[0] != '\xC2')) text = trim(text);
    const bool quoted = close != none && text.size() == close + 1 - i;
    cells.push_back({quoted ? trim(text.substr(1, text.size() - 2)) : text, quoted});
    i = end + 1;
  }
}

std::optional<double> cell_number(std::string_view text, char decimal) {
  if (decimal == '.') {
    if (const auto number = parse_number(text)) return number;
  }
  if (text.size() > 100) return std::nullopt;
  if (text.ends_with('%')) return percentage_of(text.substr(0, text.size() - 1), decimal);
  if (const auto truth = truth_of(text)) return *truth ? 1 : 0;
  if (const auto plain = ungrouped(text, decimal)) {
    if (const auto number = parse_number(*plain)) return number;
  }
  constexpr std::array<std::string_view, 9> missing{"",     "na",   "n/a", "#n/a", "#nv",
                                                    "<na>", "null", ".",   "?"};
  if (std::ranges::count(missing, lower_case(text)) == 0) return std::nullopt;
  return std::numeric_limits<double>::quiet_NaN();
}

bool is_text(const Cell& cell) {
  return !cell_number(cell.text, '.') && !cell_number(cell.text, ',');
}

bool is_numeric(const Cell& cell) {
  auto number = cell_number(cell.text, '.');
  if (!number) number = cell_number(cell.text, ',');
  return number && !std::isnan(*number);
}

}  // namespace riemopt::detail
