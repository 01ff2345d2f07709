#include "io/table.hpp"

#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include <cstring>
#include <limits>
#include <span>

#include "base/memory.hpp"
#include "base/threads.hpp"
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

/// Reads a row of plain numbers without splitting it first, or returns false. `name` receives its
/// first cell if rows have names. The numbers go `stride` apart.
[[gnu::flatten]] bool read_plain_row(std::string_view record, const TableLayout& layout, Index cols,
                                     Cell& name, double* out, Index stride) {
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
    // Signs defeat branch prediction, so they are taken off first and put back as a factor.
    const int negative = at != end && *at == '-' ? 1 : 0;
    at += negative;
    if (at == end || *at == '-') return false;
    double size = 0;
    // The standard library has the same algorithm, but this copy is inlined and a quarter faster.
    const auto [next, error] = fast_float::from_chars(at, end, size);
    out[j * stride] = size * (1 - 2 * negative);
    if (error != std::errc() || next == end) return error == std::errc() && j + 1 == cols;
    if (*next != layout.separator) return false;
    at = next + 1;
  }
  return false;
}

/// Reads the file again for the cells of one of its rows or columns of numbers.
struct Speller {
  std::vector<std::string> operator()(Sheet::Line kind, Index index) const {
    const bool row = kind == Sheet::Line::row;
    TextFile file(open);
    frame.rewind(file);
    std::vector<std::string> spelled;
    std::vector<Cell> cells;
    std::string joined;
    for (const Index line : row ? std::span(lines).subspan(index, 1) : std::span(lines)) {
      std::optional<std::string_view> record;
      do {
        record = next_record(file, joined);
      } while (record && file.line() < line);
      split_cells(record.value_or(""), separator, cells);
      if (std::ssize(cells) < first + cols) file.fail("the file changed while it was being read");
      for (Index j = row ? 0 : index; j < (row ? cols : index + 1); ++j)
        spelled.push_back(cells[first + j].name());
    }
    return spelled;
  }

  ByteOpener open;
  TableFrame frame;
  char separator;
  Index first;
  Index cols;
  std::vector<Index> lines;
};

class TableReader {
 public:
  TableReader(TextFile& file, const TableHints& hints)
      : file_(file),
        layout_(detect_layout(file, hints)),
        capacity_(count_rows(file, layout_.first_line)),
        first_(layout_.margin + (layout_.row_names ? 1 : 0)),
        cols_(static_cast<Index>(layout_.margin + layout_.width - first_)),
        numbers_(allocate_matrix(capacity_, cols_, file.path())) {}

  Sheet read() {
    std::string joined;
    bool closed = false;
    layout_.frame.rewind(file_);
    while (const auto record = next_record(file_, joined)) {
      closed = layout_.frame.is_closed_by(*record);
      if (closed) break;
      if (file_.line() < layout_.first_line || record->empty()) continue;
      batch_.push_back({text_.size(), record->size(), file_.line()});
      text_.append(*record);
      if (text_.size() > 1'000'000 && batch_.size() >= 16) read_batch();
    }
    read_batch();
    check_frame(closed);
    settle_percentages();
    for (Index j = 1; j < cols_ && rows_ < capacity_; ++j) {
      std::memmove(numbers_.get() + j * rows_, numbers_.get() + j * capacity_,
                   static_cast<std::size_t>(rows_) * sizeof(double));
    }
    sheet_.guesses = std::move(layout_.guesses);
    if (truths_) sheet_.guesses.emplace_back("TRUE and FALSE read as 1 and 0");
    sheet_.corner = layout_.corner;
    sheet_.annotations = annotations();
    sheet_.spell =
        Speller{file_.opener(), layout_.frame, layout_.separator, static_cast<Index>(first_),
                cols_,          sheet_.lines};
    sheet_.data = Data(rows_, cols_, numbers_,
                       {file_.path(), std::move(names_), std::move(layout_.column_names)});
    return std::move(sheet_);
  }

 private:
  struct Record {
    std::size_t offset;
    std::size_t size;
    Index line;
    bool plain = false;
    Cell name{};
  };

  std::string_view text_of(const Record& record) const {
    return std::string_view(text_).substr(record.offset, record.size);
  }
  [[noreturn]] void fail(const Record& record, std::string_view cause) const {
    throw Error(fmt::format("{}:{}: {}", file_.path(), record.line, cause));
  }

  Index annotations() const {
    if (!layout_.row_names || layout_.column_names.empty()) return 0;
    return std::min(
        cols_, std::max(layout_.frame.annotation_columns, count_annotations(layout_.column_names)));
  }

  void check_frame(bool closed) {
    const TableFrame& frame = layout_.frame;
    if (!frame.closing.empty() && !closed)
      file_.fail("the file is cut short, before its line " + frame.closing);
    while (const auto line = closed ? file_.next_line() : std::nullopt) {
      if (line->find_first_not_of(" \t,;") != std::string_view::npos)
        file_.fail("more follows the end of the table; save one table in a file of its own");
    }
    const std::pair found(rows_, static_cast<Index>(layout_.width) - 1 - frame.annotation_columns);
    if (frame.sizes && *frame.sizes != found) {
      throw Error(fmt::format(
          "{}:2: it declares {} rows and {} samples, but has {} and {}; if none is lost, correct "
          "this line",
          file_.path(), frame.sizes->first, frame.sizes->second, found.first, found.second));
    }
  }

  /// Beside 5%, a plain 7 may be 7% or 700%. So percentages must fill their columns, or all their
  /// rows, and otherwise count as text.
  void settle_percentages() {
    if (percentages_.empty()) return;
    std::vector<Index> plain_in_row(rows_);
    std::vector<Index> plain_in_column(cols_);
    const auto count = [&](Index i, Index j, Index step) {
      if (!(std::abs(numbers_.get()[i + j * capacity_]) > 0)) return;
      plain_in_row[i] += step;
      plain_in_column[j] += step;
    };
    for (Index j = 0; j < cols_; ++j) {
      for (Index i = 0; i < rows_; ++i) count(i, j, 1);
    }
    for (const auto& [i, j] : percentages_) count(i, j, -1);
    const bool by_rows = cols_ > 1 && std::ranges::all_of(percentages_, [&](const auto& cell) {
                           return plain_in_row[cell.first] == 0;
                         });
    for (const auto& [i, j] : percentages_) {
      if (by_rows || plain_in_column[j] == 0) continue;
      double& number = numbers_.get()[i + j * capacity_];
      sheet_.text.push_back({i, j, fmt::format("{:g}%", 100 * number)});
      number = std::numeric_limits<double>::quiet_NaN();
    }
    std::ranges::sort(sheet_.text, {},
                      [](const auto& cell) { return std::pair(cell.row, cell.column); });
    layout_.guesses.emplace_back("percentages read as fractions");
  }

  /// Threads read the plain rows, each into the place that it has if no row before it is skipped.
  void read_batch() {
    const Index count = std::ssize(batch_);
    if (rows_ + count > capacity_) file_.fail("the file changed while it was being read");
    const Index base = rows_;
    const Index parts = text_.size() > 200'000 ? std::clamp<Index>(count / 8, 1, 8) : 1;
    parallel_for(parts, [&](Index part) {
      for (Index i = count * part / parts; i < count * (part + 1) / parts; ++i) {
        batch_[i].plain = read_plain_row(text_of(batch_[i]), layout_, cols_, batch_[i].name,
                                         numbers_.get() + base + i, capacity_);
      }
    });
    for (Index i = 0; i < count; ++i) {
      Record& record = batch_[i];
      if (!record.plain && !read_any_row(record)) continue;
      for (Index j = 0; record.plain && rows_ != base + i && j < cols_; ++j) {
        numbers_.get()[rows_ + j * capacity_] = numbers_.get()[base + i + j * capacity_];
      }
      if (layout_.row_names) names_.push_back(record.name.name());
      sheet_.lines.push_back(record.line);
      ++rows_;
    }
    batch_.clear();
    text_.clear();
  }

  void keep_text(Index column, const Cell& cell) {
    if (sheet_.text.size() == sheet_.text.capacity()) {
      require_memory(3.0 * static_cast<double>(sheet_.text.size() * sizeof(Sheet::TextCell)),
                     "the text in " + file_.path());
    }
    sheet_.text.push_back({rows_, column, cell.name()});
  }

  /// Returns false for an empty row or a comment.
  bool read_any_row(Record& record) {
    split_cells(text_of(record), layout_.separator, cells_);
    const auto filled = [](const Cell& cell) { return !cell.text.empty(); };
    if (std::ranges::none_of(cells_, filled)) return false;
    const auto margin = static_cast<Index>(layout_.margin);
    const auto end = static_cast<Index>(layout_.margin + layout_.width);
    // A sample may be named "#3", so a full row is data even if it looks like a comment.
    const bool named_row = layout_.row_names && std::ssize(cells_) >= end && cols_ > 0 &&
                           cell_number(cells_[first_].text, layout_.decimal);
    if (is_comment(text_of(record)) && !named_row) return false;
    if (std::ssize(cells_) < end || std::any_of(cells_.begin(), cells_.begin() + margin, filled) ||
        std::any_of(cells_.begin() + end, cells_.end(), filled)) {
      fail(record,
           fmt::format("this row has {} cells, but the others have {}", cells_.size(), end));
    }
    if (layout_.row_names) record.name = cells_[layout_.margin];
    for (Index j = 0; j < cols_; ++j) {
      const Cell& cell = cells_[first_ + static_cast<std::size_t>(j)];
      const std::optional<double> number = cell_number(cell.text, layout_.decimal);
      if (!number) keep_text(j, cell);
      if (number && cell.text.ends_with('%')) percentages_.emplace_back(rows_, j);
      truths_ = truths_ || is_truth(cell.text);
      numbers_.get()[rows_ + j * capacity_] =
          number.value_or(std::numeric_limits<double>::quiet_NaN());
    }
    return true;
  }

  TextFile& file_;
  TableLayout layout_;
  Index capacity_;
  std::size_t first_;  // The cell of the first number.
  Index cols_;
  std::shared_ptr<double> numbers_;
  Index rows_ = 0;
  Sheet sheet_;
  std::vector<std::string> names_;
  std::vector<Record> batch_;
  std::string text_;
  std::vector<Cell> cells_;
  std::vector<std::pair<Index, Index>> percentages_;
  bool truths_ = false;
};

}  // namespace

Sheet read_table(TextFile& file, const TableHints& hints) {
  return TableReader(file, hints).read();
}

}  // namespace riemopt::detail
