#include "io/table_frame.hpp"

#include <algorithm>
#include <array>

namespace riemopt::detail {
namespace {

/// Without what a spreadsheet adds when it saves the file again.
std::string bare_line(std::string_view line) {
  std::string text = lower_case(line.substr(0, 100));
  std::ranges::replace_if(
      text, [](char c) { return c == '"' || c == ',' || c == ';'; }, ' ');
  return std::string(trim(text));
}

std::optional<TableFrame> gct_frame(TextFile& file, std::size_t count) {
  const std::string line = bare_line(file.next_line().value_or(""));
  std::vector<std::string_view> words;
  split_words(line, words);
  std::vector<Index> sizes;
  sizes.reserve(words.size());
  for (const std::string_view word : words) sizes.push_back(parse_integer(word).value_or(-1));
  if (sizes.size() < 2 || sizes.size() > count || std::ranges::min(sizes) < 0 ||
      std::ranges::max(sizes) > INT32_MAX)
    return std::nullopt;
  // Version 1.2 has one column of descriptions. Version 1.3 counts its own, on both sides.
  if (count == 2) sizes.push_back(1);
  sizes.resize(4);
  return TableFrame{.preamble = 2,
                    .annotation_rows = sizes[3],
                    .annotation_columns = sizes[2],
                    .sizes = std::pair(sizes[0], sizes[1])};
}

TableFrame geo_frame(TextFile& file, std::string line) {
  constexpr std::string_view begin = "_table_begin";
  TableFrame frame;
  while (line.empty() || line[0] == '!' || line[0] == '^' || line[0] == '#') {
    frame.preamble = file.line();
    if (line.ends_with(begin)) {
      frame.closing = line.substr(0, line.size() - begin.size()) + "_table_end";
      break;
    }
    const auto next = file.next_line();
    if (!next) break;
    line = bare_line(*next);
  }
  return frame;
}

}  // namespace

bool TableFrame::is_closed_by(std::string_view line) const {
  return !closing.empty() && line.substr(0, 2).find('!') != std::string_view::npos &&
         bare_line(line) == closing;
}

void TableFrame::rewind(TextFile& file) const {
  file.rewind();
  // These lines are free text, whose quotes need not be closed.
  while (file.line() < preamble && file.next_line()) {
  }
}

TableFrame detect_frame(TextFile& file) {
  const std::string first = bare_line(file.next_line().value_or(""));
  constexpr std::array<std::string_view, 6> geo{"!series_",  "!sample_", "!dataset_",
                                                "^database", "^dataset", "^sample"};
  if (std::ranges::any_of(geo, [&](auto start) { return first.starts_with(start); }))
    return geo_frame(file, first);
  if (first != "#1.2" && first != "#1.3") return {};
  return gct_frame(file, first == "#1.2" ? 2 : 4).value_or(TableFrame());
}

Index count_annotations(const std::vector<std::string>& column_names) {
  constexpr std::array<std::string_view, 5> names{"Chr", "Start", "End", "Strand", "Length"};
  const bool found = column_names.size() > names.size() &&
                     std::equal(names.begin(), names.end(), column_names.begin());
  return found ? std::ssize(names) : 0;
}

}  // namespace riemopt::detail
