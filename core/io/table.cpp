#include "io/table.hpp"

#include <fast_float/fast_float.h>
#include <fmt/core.h>

#include <cstring>
#include <limits>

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
    while (const auto record = next_record(file_, joined)) {
      if (file_.line() < layout_.first_line || record->empty()) continue;
      batch_.push_back({text_.size(), record->size(), file_.line()});
      text_.append(*record);
      if (text_.size() > 1'000'000 && batch_.size() >= 16) read_batch();
    }
    read_batch();
    for (Index j = 1; j < cols_ && rows_ < capacity_; ++j) {
      std::memmove(numbers_.get() + j * rows_, numbers_.get() + j * capacity_,
                   static_cast<std::size_t>(rows_) * sizeof(double));
    }
    sheet_.guesses = std::move(layout_.guesses);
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
      if (!number && !sheet_.text.contains(j)) sheet_.text[j] = {rows_, cell.name()};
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
};

}  // namespace

Sheet read_table(TextFile& file, const TableHints& hints) {
  return TableReader(file, hints).read();
}

}  // namespace riemopt::detail
