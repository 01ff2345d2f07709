#include "io/table_layout.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <map>
#include <set>

#include "io/numeric_header.hpp"
#include "io/sheet.hpp"
#include "io/table_cells.hpp"

namespace riemopt::detail {
namespace {

struct Row {
  std::string text;
  Index line = 0;
  std::vector<Cell> cells{};
};

bool is_filled(const Cell& cell) { return !cell.text.empty(); }

/// Works out a layout from the first rows, one question at a time.
class LayoutDetector {
 public:
  LayoutDetector(TextFile& file, const TableHints& hints, const TableFrame& frame)
      : file_(file), hints_(hints) {
    layout_.frame = frame;
  }

  TableLayout detect() {
    read_sample();
    layout_.separator = hints_.separator ? *hints_.separator : choose_separator();
    split_sample(layout_.separator);
    std::erase_if(rows_,
                  [](const Row* row) { return std::ranges::none_of(row->cells, is_filled); });
    if (rows_.empty()) throw Error(file_.path() + ": there is no data in it");
    if (!layout_.frame.has_names()) drop_titles();
    if (hints_.header ? *hints_.header : first_row_is_header()) {
      header_ = rows_.front();
      rows_.pop_front();
      if (rows_.empty()) throw Error(file_.path() + ": there is a header, but no row of numbers");
    }
    layout_.first_line = rows_.front()->line;
    find_extent();
    read_names();
    layout_.decimal = hints_.decimal ? *hints_.decimal : choose_decimal();
    return layout_;
  }

 private:
  void read_sample() {
    std::string joined;
    for (std::size_t bytes = 0; sample_.size() < 200 && (bytes < 200'000 || sample_.size() < 8);) {
      const auto record = next_record(file_, joined);
      if (!record || layout_.frame.is_closed_by(*record)) break;
      if (!sample_.empty() && file_.line() <= sample_[0].line + layout_.frame.annotation_rows)
        continue;
      if (sample_.empty() && record->size() == 5 && record->starts_with("sep=")) {
        if (!hints_.separator) hints_.separator = record->back();  // Excel's hint.
      } else if (is_comment(*record)) {
        if (sample_.empty()) comment_ = {std::string(record->substr(1)), file_.line()};
      } else if (!trim(*record).empty()) {
        bytes += record->size();
        rows_.push_back(&sample_.emplace_back(Row{std::string(*record), file_.line()}));
      }
    }
  }

  void split_sample(char separator) {
    for (Row& row : sample_) split_cells(row.text, separator, row.cells);
  }

  /// The commonest number of cells; the later rows, which are data, settle a tie.
  std::size_t usual_width() const {
    std::map<std::size_t, std::size_t> votes;
    std::size_t width = 0;
    for (const Row* row : rows_) {
      const std::size_t count = ++votes[row->cells.size()];
      if (count >= votes[width]) width = row->cells.size();
    }
    return width;
  }

  /// The first that splits the rows into mostly numbers, or failing that into the most.
  char choose_separator() {
    char best = ',';
    double best_share = 0;
    for (const char separator : {'\t', ';', ',', '|', ' '}) {
      split_sample(separator);
      if (usual_width() < 2) continue;
      double numbers = 0;
      double cells = 1e-9;
      for (std::size_t i = rows_.size() / 2; i < rows_.size(); ++i) {
        const std::vector<Cell>& row = rows_[i]->cells;
        // The first cell may be a name.
        for (std::size_t j = 1; j < std::min<std::size_t>(row.size(), 100); ++j) {
          cells += is_filled(row[j]) ? 1 : 0;
          numbers += is_filled(row[j]) && !is_text(row[j]) ? 1 : 0;
        }
      }
      // A tab or semicolon is no part of a number, so it needs less support than a comma or blank.
      const double share = numbers / cells * (separator == '\t' || separator == ';' ? 3 : 1) + 1e-3;
      if (share > best_share * 1.01) {
        best = separator;
        best_share = share;
      }
    }
    return best;
  }

  void drop_titles() {
    const std::size_t width = usual_width();
    const auto has_number = [](const Row* row) {
      return std::ranges::any_of(row->cells, is_numeric);
    };
    const auto is_title = [&](const Row* row, const Row* next) {
      if (std::ranges::none_of(row->cells, is_text)) return false;
      if (!has_number(next) && std::ranges::any_of(next->cells, is_text)) {
        return !has_number(row) || row->cells.size() != width || layout_.separator == ' ';
      }
      const auto filled = static_cast<std::size_t>(std::ranges::count_if(row->cells, is_filled));
      const auto next_filled =
          static_cast<std::size_t>(std::ranges::count_if(next->cells, is_filled));
      return filled == 1 && next_filled > 2 && is_filled(row->cells[0]);
    };
    if (std::ranges::none_of(rows_, has_number)) return;
    // Under a full row of different names, a second row of text gives their units.
    const auto has_units = [&] {
      std::set<std::string_view> names;
      for (const Cell& cell : rows_[0]->cells) names.insert(cell.text);
      return rows_.size() > 2 && layout_.separator != ' ' && width > 2 && names.size() == width &&
             !has_number(rows_[0]) && !has_number(rows_[1]) && has_number(rows_[2]);
    };
    for (; rows_.size() > 1 && is_title(rows_[0], rows_[1]); rows_.pop_front()) {
      if (has_units()) {
        layout_.guesses.push_back(fmt::format("line {} skipped as units", rows_[1]->line));
        rows_.erase(rows_.begin() + 1);
        return;
      }
      layout_.guesses.push_back(fmt::format("line {} skipped as a title", rows_[0]->line));
    }
  }

  bool column_is_text(std::size_t column, std::size_t from) const {
    std::ptrdiff_t balance = 0;
    for (std::size_t i = from; i < rows_.size(); ++i) {
      if (column >= rows_[i]->cells.size()) continue;
      const Cell& cell = rows_[i]->cells[column];
      balance += is_text(cell) ? 1 : is_numeric(cell) ? -1 : 0;
    }
    return balance > 0;
  }

  /// Above plain numbers, 5% and TRUE are names.
  bool is_only_one_dressed(std::size_t column) const {
    const auto dressed = [&](const Row* row) {
      return column < row->cells.size() &&
             (row->cells[column].text.ends_with('%') || is_truth(row->cells[column].text));
    };
    return dressed(rows_[0]) && !column_is_text(column, 1) &&
           std::none_of(rows_.begin() + 1, rows_.end(), dressed);
  }

  bool has_numeric_header() const {
    std::vector<std::span<const Cell>> rows;
    for (const Row* row : rows_) rows.emplace_back(row->cells);
    return is_numeric_header(rows);
  }

  bool first_row_is_header() {
    const std::vector<Cell>& first = rows_[0]->cells;
    if (rows_.size() == 1) return std::ranges::none_of(first, is_numeric);
    const std::vector<Cell>& second = rows_[1]->cells;
    for (std::size_t j = 0; j < first.size(); ++j) {
      if ((is_text(first[j]) && !column_is_text(j, 1)) || is_only_one_dressed(j)) return true;
    }
    if (first.back().quoted && !second.back().quoted) return true;
    if (first.size() > 1 && !is_filled(first[0]) && is_filled(second[0]) && is_text(first.back()))
      return true;
    // Names that are numbers: pandas counts columns from 0, and years count up too.
    const bool corner = first.size() > 1 && !is_numeric(first[0]);
    const std::size_t from = corner ? 1 : 0;
    bool counts_up = true;
    for (std::size_t j = from; j < first.size() && counts_up; ++j) {
      const auto name = parse_integer(first[j].text);
      counts_up = name && (j == from || *name - 1 == parse_integer(first[j - 1].text));
    }
    const bool fractions = std::ranges::any_of(rows_, [&](const Row* row) {
      return std::ranges::any_of(row->cells, [](const Cell& cell) {
        return is_numeric(cell) && !parse_integer(cell.text);
      });
    });
    const bool indexed = corner && !is_filled(first[0]) &&
                         (column_is_text(0, 1) || (counts_up && is_filled(second[0])));
    const bool from_zero = counts_up && first.size() > from + 1 && first[from].text == "0";
    if (indexed || (counts_up && corner && fractions && first.size() > 3) || has_numeric_header()) {
      layout_.guesses.emplace_back(
          "the first row taken as names (`header: false` reads it as data)");
      return true;
    }
    const Index year = counts_up && first.size() > from + 2 ? *parse_integer(first[from].text) : 0;
    if ((from_zero || (year > 1800 && year < 2200)) && fractions) {
      throw Error(
          fmt::format("{}:{}: the row {}, {}, ... may be data, or the names of the columns; "
                      "say `header: true` or `header: false`",
                      file_.path(), rows_[0]->line, first[from].text, first[from + 1].text));
    }
    if (corner && is_text(first[0])) {
      layout_.guesses.emplace_back(no_header_guess);
    }
    return false;
  }

  /// Leaves out the columns at either edge that are empty throughout.
  void find_extent() {
    std::size_t begin = SIZE_MAX;
    std::size_t end = 0;
    const auto widen = [&](const Row& row, std::size_t limit) {
      for (std::size_t j = 0; j < std::min(row.cells.size(), limit); ++j) {
        if (!is_filled(row.cells[j])) continue;
        begin = std::min(begin, j);
        end = std::max(end, j + 1);
      }
    };
    const std::size_t width = usual_width();
    for (const Row* row : rows_) widen(*row, width);
    if (header_ != nullptr) widen(*header_, width);
    layout_.margin = std::min(begin, end);
    layout_.width = end - layout_.margin;
  }

  void read_names() {
    // NumPy's savetxt writes its header as a comment.
    if (header_ == nullptr && hints_.header.value_or(true)) {
      split_cells(comment_.text, layout_.separator, comment_.cells);
      if (comment_.line > 0 && comment_.cells.size() == layout_.width) header_ = &comment_;
    }
    std::vector<std::string>& names = layout_.column_names;
    if (header_ != nullptr) {
      for (std::size_t j = layout_.margin; j < header_->cells.size(); ++j) {
        names.push_back(header_->cells[j].name());
      }
      while (names.size() > layout_.width && names.back().empty()) names.pop_back();
    }
    const bool short_header = header_ != nullptr && names.size() + 1 == layout_.width;
    if (short_header) {
      check_single_column();
      names.insert(names.begin(), "");
    }
    if (header_ != nullptr && names.size() != layout_.width) {
      throw Error(fmt::format("{}:{}: the header has {} cells, but the rows have {}", file_.path(),
                              header_->line, names.size(), layout_.width));
    }
    layout_.row_names = hints_.row_names ? *hints_.row_names : first_column_is_names();
    if (layout_.row_names && !names.empty()) {
      layout_.corner = names.front();
      names.erase(names.begin());
    }
    if (layout_.row_names && layout_.width == 1) {
      throw Error(file_.path() +
                  ": it has one column, of names, and no numbers; if its cells are "
                  "not being told apart, set `separator`");
    }
  }

  /// "x" above "1,5" is one column with decimal commas, or R's row name and an integer.
  void check_single_column() const {
    if (layout_.width != 2 || layout_.separator != ',' || hints_.separator) return;
    if (!rows_[0]->cells[0].quoted && !column_is_text(0, 0)) {
      throw Error(
          fmt::format("{}:{}: the comma may separate two cells or be a decimal mark; say "
                      "`separator: ','` or `decimal: ','`",
                      file_.path(), rows_[0]->line));
    }
  }

  bool first_column_is_names() {
    if (column_is_text(layout_.margin, 0)) return true;
    if (header_ == nullptr || layout_.width == 1) return false;
    const std::string name = lower_case(layout_.column_names[0]);
    constexpr std::array<std::string_view, 12> usual{
        "",      "unnamed: 0", "id",      "sample",     "sample_id", "sampleid",
        "index", "name",       "subject", "subject_id", "row.names", "sample id"};
    if (std::ranges::count(usual, name) == 0) return false;
    layout_.guesses.emplace_back(first_column_guess);
    return true;
  }

  char choose_decimal() {
    const Row* doubt = nullptr;
    std::string_view doubtful;
    for (const Row* row : rows_) {
      for (std::size_t j = layout_.margin + (layout_.row_names ? 1 : 0); j < row->cells.size();
           ++j) {
        const std::string_view text = row->cells[j].text;
        const bool by_point = cell_number(text, '.').has_value();
        if (by_point != cell_number(text, ',').has_value()) {
          if (!by_point) layout_.guesses.emplace_back("decimal commas");
          return by_point ? '.' : ',';
        }
        if (by_point && doubt == nullptr && text.find(',') != std::string_view::npos) {
          doubt = row;
          doubtful = text;
        }
      }
    }
    if (doubt == nullptr) return '.';
    throw Error(
        fmt::format("{}:{}: the comma in '{}' may be a decimal mark or group thousands; "
                    "say `decimal: ','` or `decimal: '.'`",
                    file_.path(), doubt->line, doubtful));
  }

  TextFile& file_;
  TableHints hints_;
  std::deque<Row> sample_;
  std::deque<const Row*> rows_;  // Those of the sample still taken for data.
  Row comment_;
  const Row* header_ = nullptr;
  TableLayout layout_;
};

}  // namespace

bool is_comment(std::string_view line) {
  return line.starts_with('#') && !line.starts_with("#N/A") && !line.starts_with("#NV");
}

TableLayout detect_layout(TextFile& file, const TableHints& hints) {
  TableHints stated = hints;
  const TableFrame frame = detect_frame(file);
  frame.rewind(file);
  if (frame.has_names()) {
    stated.header = hints.header.value_or(true);
    stated.row_names = hints.row_names.value_or(true);
  }
  if (hints.decimal == ',' && !hints.separator) {
    // With decimal commas stated, a file that only commas would split has a single column.
    std::string joined;
    bool other = false;
    for (int i = 0; i < 20 && !other; ++i) {
      const std::string_view record = next_record(file, joined).value_or("");
      other = i > 0 && trim(record).find_first_of("\t;| \"") != std::string_view::npos;
    }
    if (!other) stated.separator = ';';
    frame.rewind(file);
  }
  return LayoutDetector(file, stated, frame).detect();
}

}  // namespace riemopt::detail
