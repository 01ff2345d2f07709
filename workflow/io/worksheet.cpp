#include "io/worksheet.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <memory>

#include "io/text_file.hpp"

namespace riemopt::detail {
namespace {

// Excel's own limits.
constexpr Index most_sheet_rows = 1'048'576;
constexpr Index most_sheet_columns = 16'384;
constexpr double last_date = 2'958'465;

// Empty cells and repeated strings take no room in the file, so a tiny one could stand for a huge
// table. Beyond this many cells, one in a hundred must have a value.
constexpr double always_allowed_cells = 1e7;
constexpr double most_cells_per_value = 100;
/// Text beyond the always allowed may average this many bytes a cell; a number takes about 20.
constexpr std::size_t most_mean_cell_bytes = 100;
constexpr std::size_t always_allowed_text = 32'000'000;

constexpr std::string_view calculate_advice =
    "open the workbook in a spreadsheet program and save it, so that they are calculated";

/// From 1, for a reference such as AB12. Beyond the limit if it is too long.
Index column_number(std::string_view reference) {
  Index column = 0;
  for (const char letter : reference.substr(0, 4)) {
    if (letter < 'A' || letter > 'Z') break;
    column = 26 * column + (letter - 'A' + 1);
  }
  return column;
}

std::string date_text(double serial, bool from_1904) {
  using namespace std::chrono;
  const auto moment = sys_days(from_1904 ? year(1904) / 1 / 1 : year(1899) / 12 / 30) +
                      seconds(std::llround(serial * 86400));
  const year_month_day date(floor<days>(moment));
  const hh_mm_ss time(moment - floor<days>(moment));
  std::string text =
      fmt::format("{}-{:02}-{:02}", static_cast<int>(date.year()),
                  static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
  if (time.to_duration() == seconds(0)) return text;
  return fmt::format("{} {:02}:{:02}:{:02}", text, time.hours().count(), time.minutes().count(),
                     time.seconds().count());
}

}  // namespace

void WorksheetText::open(std::string_view name, const Attributes& attributes) {
  if (name == "c") {
    open_cell(attributes);
  } else if (name == "v" || name == "t") {
    in_value_ = !in_phonetics_;
  } else if (name == "f") {
    formula_ = true;
  } else if (name == "rPh") {
    in_phonetics_ = true;
  } else if (name == "row") {
    const std::string_view stated = attributes["r"];
    const Index number = stated.empty() ? row_ + 1 : parse_integer(stated).value_or(0);
    if (number <= row_ || number > most_sheet_rows)
      fail("its rows are out of order, or beyond the limit of 1,048,576");
    row_ = number;
    column_ = 0;
  }
}

void WorksheetText::close(std::string_view name) {
  in_value_ = false;
  if (name == "c") close_cell();
  if (name == "rPh") in_phonetics_ = false;
}

void WorksheetText::text(std::string_view piece) {
  if (in_value_) value_.append(piece);
}

void WorksheetText::open_cell(const Attributes& attributes) {
  const std::string_view reference = attributes["r"];
  const Index column = reference.empty() ? column_ + 1 : column_number(reference);
  if (row_ == 0 || column <= column_ || column > most_sheet_columns)
    fail("its cells are out of order, or beyond the limit of 16,384 columns");
  column_ = column;
  type_ = attributes["t"];
  const Index style = parse_integer(attributes["s"]).value_or(0);
  date_ = style >= 0 && style < std::ssize(tables_.date_styles) && tables_.date_styles[style];
  formula_ = false;
  value_.clear();
}

void WorksheetText::close_cell() {
  const bool numeric = type_.empty() || type_ == "n";
  formulas_ += formula_ ? 1 : 0;
  zero_formulas_ += formula_ && numeric && value_ == "0" ? 1 : 0;
  if (value_.empty()) {
    if (formula_ && numeric) add_text("=formula, never calculated: open and save the workbook");
  } else if (numeric) {
    add_number();
  } else if (type_ == "s") {
    const Index index = parse_integer(trim(value_)).value_or(-1);
    if (index < 0 || index >= std::ssize(tables_.strings)) fail("a cell's text is not in the file");
    add_text(tables_.strings[index]);
  } else if (type_ == "b") {
    begin_cell();
    text_ += value_ == "0" || value_ == "false" ? "FALSE" : "TRUE";
  } else {
    add_text(value_);
  }
  value_.clear();
  formula_ = false;
}

void WorksheetText::begin_cell() {
  if (rows_.empty() || rows_.back().number != row_) rows_.push_back({row_, text_.size()});
  Row& row = rows_.back();
  if (column_ <= row.width) fail("a cell is inside another");
  text_.append(static_cast<std::size_t>(column_ - std::max<Index>(row.width, 1)), '\t');
  row.width = column_;
  ++row.filled;
  ++filled_;
  if (text_.size() > always_allowed_text + most_mean_cell_bytes * static_cast<std::size_t>(filled_))
    fail("it expands beyond the limit of 100 bytes for each cell with a value");
  if (text_.size() > checked_bytes_) {
    checked_bytes_ = text_.size() + text_.size() / 4;
    require_memory(4 * static_cast<double>(checked_bytes_), name_);
  }
}

void WorksheetText::add_text(std::string_view text) {
  if (text.find_first_not_of(" \t\r\n") == std::string_view::npos) return;
  begin_cell();
  text_ += '"';
  for (const char letter : text) {
    if (letter == '"') text_ += '"';
    text_ += letter == '\n' || letter == '\r' ? ' ' : letter;
  }
  text_ += '"';
}

void WorksheetText::add_number() {
  const auto in_number = [](char c) {
    return (c >= '0' && c <= '9') || c == '.' || c == '-' || c == '+' || c == 'E' || c == 'e';
  };
  if (!std::ranges::all_of(value_, in_number)) return add_text(value_);
  // To a spreadsheet a date is a number, but it is no measurement.
  if (const double serial = date_ ? parse_number(value_).value_or(-1) : -1;
      serial >= 0 && serial <= last_date)
    return add_text(date_text(serial, tables_.dates_from_1904));
  if (const std::size_t point = value_.find('.'); point != std::string::npos) {
    fractions_ = true;
    value_[point] = decimal_;
  }
  begin_cell();
  rows_.back().has_number = true;
  text_ += value_;
}

/// Lone cells of text below the table, after an empty row.
void WorksheetText::drop_footnotes(std::vector<std::string>& guesses) {
  std::size_t first = rows_.size();
  while (first > 0 && rows_[first - 1].filled == 1 && !rows_[first - 1].has_number) --first;
  if (first == 0 || rows_[first - 1].filled == 1) return;
  while (first < rows_.size() && rows_[first].number == rows_[first - 1].number + 1) ++first;
  if (first == rows_.size()) return;
  guesses.push_back(fmt::format("the notes from row {} on skipped", rows_[first].number));
  text_.resize(rows_[first].begin);
  rows_.resize(first);
}

ByteOpener WorksheetText::finish(std::vector<std::string>& guesses) {
  // Programs that write formulas without computing them store zeros.
  if (tables_.asks_to_calculate && formulas_ > 0 && zero_formulas_ == formulas_)
    throw Error(fmt::format("{}: its formulas have no values yet; {}", name_, calculate_advice));
  drop_footnotes(guesses);
  Index width = 0;
  for (const Row& row : rows_) width = std::max(width, row.width);
  const double cells = static_cast<double>(width) * static_cast<double>(rows_.size());
  if (cells > always_allowed_cells && cells > most_cells_per_value * static_cast<double>(filled_)) {
    throw Error(fmt::format(
        "{}: it spans {} rows and {} columns, and fewer cells than the limit of 1% have a value; "
        "delete any stray cells",
        name_, rows_.size(), width));
  }
  require_memory(9 * cells + 2 * static_cast<double>(text_.size()), name_);
  const auto padded = std::make_shared<std::string>();
  padded->reserve(text_.size() + static_cast<std::size_t>(cells) + row_);
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    const Row& row = rows_[i];
    padded->append(row.number - (i > 0 ? rows_[i - 1].number : 0) - 1, '\n');
    padded->append(text_, row.begin,
                   i + 1 < rows_.size() ? rows_[i + 1].begin - row.begin : text_.npos);
    padded->append(width - row.width, '\t').push_back('\n');
  }
  text_ = std::string();
  return [padded, name = name_] {
    return ByteSource{name, static_cast<double>(padded->size()),
                      [padded, done = std::size_t{0}](char* out, std::size_t size) mutable {
                        const std::size_t got = padded->copy(out, size, done);
                        done += got;
                        return got;
                      }};
  };
}

void WorksheetText::fail(std::string_view cause) const {
  throw Error(fmt::format("{}:{}: {}", name_, std::max<Index>(row_, 1), cause));
}

}  // namespace riemopt::detail
