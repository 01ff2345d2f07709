#include "io/table.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cstring>
#include <limits>

#include "base/memory.hpp"
#include "io/table_cells.hpp"

namespace riemopt::detail {
namespace {

/// An upper bound. Counting first lets the numbers go straight to their place, with no copy.
Index count_rows(TextFile& file, Index first_line) {
  file.rewind();
  Index rows = 0;
  while (const auto line = file.next_line()) rows += file.line() >= first_line && !line->empty();
  file.rewind();
  return rows;
}

void check_width(const TextFile& file, const TableLayout& layout, const std::vector<Cell>& cells) {
  const auto filled = [](const Cell& cell) { return !cell.text.empty(); };
  const auto margin = static_cast<Index>(layout.margin);
  const auto end = static_cast<Index>(layout.margin + layout.width);
  if (std::ssize(cells) < end || std::any_of(cells.begin(), cells.begin() + margin, filled) ||
      std::any_of(cells.begin() + end, cells.end(), filled)) {
    file.fail(fmt::format("this row has {} cells, but the others have {}", cells.size(), end));
  }
}

/// Reads a row of plain numbers without splitting it first, or returns false. `name` receives its
/// first cell if rows have names. The numbers go `stride` apart.
bool read_plain_row(std::string_view record, const TableLayout& layout, Index cols, Cell& name,
                    double* out, Index stride) {
  if (layout.decimal != '.' || layout.margin > 0 || layout.separator == ' ') return false;
  const char* at = record.data();
  const char* end = at + record.size();
  if (layout.row_names) {
    const std::size_t cut = record.find(layout.separator);
    if (cut == std::string_view::npos) return false;
    const std::string_view text = trim(record.substr(0, cut));
    const bool quoted = text.size() >= 2 && text.starts_with('"') && text.ends_with('"');
    name = {quoted ? trim(text.substr(1, text.size() - 2)) : text, quoted};
    if (name.text.find('"') != std::string_view::npos) return false;
    at += cut + 1;
  }
  for (Index j = 0; j < cols; ++j) {
    const auto [next, error] = std::from_chars(at, end, out[j * stride]);
    if (error != std::errc() || next == end) return error == std::errc() && j + 1 == cols;
    if (*next != layout.separator) return false;
    at = next + 1;
  }
  return false;
}

}  // namespace

Sheet read_table(TextFile& file, const TableHints& hints) {
  TableLayout layout = detect_layout(file, hints);
  const Index capacity = count_rows(file, layout.first_line);
  const std::size_t first = layout.margin + (layout.row_names ? 1 : 0);
  const auto cols = static_cast<Index>(layout.margin + layout.width - first);
  const std::shared_ptr<double> numbers = allocate_matrix(capacity, cols, file.path());

  Sheet sheet{.data = {}, .guesses = std::move(layout.guesses)};
  Labels labels{file.path(), {}, std::move(layout.column_names)};
  std::string joined;
  std::vector<Cell> cells;
  Index rows = 0;
  while (const auto record = next_record(file, joined)) {
    if (file.line() < layout.first_line) continue;
    if (Cell name; rows < capacity &&
                   read_plain_row(*record, layout, cols, name, numbers.get() + rows, capacity)) {
      if (layout.row_names) labels.rows.push_back(name.name());
      sheet.lines.push_back(file.line());
      ++rows;
      continue;
    }
    split_cells(*record, layout.separator, cells);
    if (std::ranges::all_of(cells, [](const Cell& cell) { return cell.text.empty(); })) continue;
    // A sample may be named "#3", so a full row is data even if it looks like a comment.
    const bool named_row = layout.row_names && cells.size() >= layout.margin + layout.width &&
                           cell_number(cells[first].text, layout.decimal);
    if (is_comment(*record) && !named_row) continue;
    check_width(file, layout, cells);
    if (rows == capacity) file.fail("the file changed while it was being read");
    if (layout.row_names) labels.rows.push_back(cells[layout.margin].name());
    for (Index j = 0; j < cols; ++j) {
      const Cell& cell = cells[first + static_cast<std::size_t>(j)];
      const std::optional<double> number = cell_number(cell.text, layout.decimal);
      if (!number && !sheet.text.contains(j)) sheet.text[j] = {rows, cell.name()};
      numbers.get()[rows + j * capacity] =
          number.value_or(std::numeric_limits<double>::quiet_NaN());
    }
    sheet.lines.push_back(file.line());
    ++rows;
  }
  for (Index j = 1; j < cols && rows < capacity; ++j) {
    std::memmove(numbers.get() + j * rows, numbers.get() + j * capacity,
                 static_cast<std::size_t>(rows) * sizeof(double));
  }
  sheet.data = Data(rows, cols, numbers, std::move(labels));
  return sheet;
}

}  // namespace riemopt::detail
