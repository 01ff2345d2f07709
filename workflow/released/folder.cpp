#include "released/folder.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <sstream>

#include "base/names.hpp"
#include "io/text_file.hpp"
#include "released/details.hpp"

namespace riemopt::released {
namespace {

/// Each table of a report, and the detail that a result has if the table is its own. The folder may
/// also hold those of earlier runs.
constexpr std::array<std::pair<const char*, const char*>, 7> tables_and_details{
    {{"weights", "blocks"},
     {"scores", "blocks"},
     {"correlations", "samples"},
     {"eigenvalues", "residuals"},
     {"eigenvectors", "residuals"},
     {"tuning", "tuning"},
     {"bootstrap", "bootstrap"}}};

/// These hold text even where it reads as numbers.
constexpr std::array<std::string_view, 5> text_columns{"sample", "block", "variable", "other",
                                                       "message"};

/// Empty if the file cannot be read.
std::string content_of(const std::filesystem::path& file) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(file, ignored)) return "";
  std::ostringstream bytes;
  bytes << std::ifstream(file, std::ios::binary).rdbuf();
  return bytes.str();
}

/// Without the apostrophe that keeps a spreadsheet from running it.
std::string unguarded(std::string cell) {
  const std::size_t first = cell.find_first_not_of(' ', 1);
  if (cell.starts_with('\'') && first != std::string::npos &&
      std::string_view("=+-@\t\r").find(cell[first]) != std::string_view::npos)
    cell.erase(0, 1);
  return cell;
}

/// The columns of a file from to_csv(), all as text.
std::vector<Table::Column> csv_columns(const std::string& csv) {
  std::vector<Table::Column> columns;
  std::string cell;
  std::size_t column = 0;
  bool heading = true;
  bool quoted = false;
  for (std::size_t i = 0; i < csv.size(); ++i) {
    if (csv[i] == '"' && !(quoted && csv[i + 1] == '"')) {
      quoted = !quoted;
    } else if (quoted || (csv[i] != ',' && csv[i] != '\n')) {
      cell.push_back(csv[i]);
      if (csv[i] == '"') ++i;
    } else {
      if (heading) columns.push_back({unguarded(cell)});
      if (!heading && column < columns.size()) columns[column].text.push_back(unguarded(cell));
      cell.clear();
      column = csv[i] == ',' ? column + 1 : 0;
      heading = heading && csv[i] == ',';
    }
  }
  return columns;
}

void read_table(const std::filesystem::path& folder, const std::string& name, Report& report) {
  Table table{name, csv_columns(content_of(folder / (name + ".csv")))};
  const auto is_number = [](const std::string& cell) {
    return cell.empty() || detail::parse_number(cell).has_value();
  };
  for (Table::Column& column : table.columns) {
    if (std::ranges::count(text_columns, column.name) > 0 ||
        !std::ranges::all_of(column.text, is_number))
      continue;
    for (const std::string& cell : column.text)
      column.numbers.push_back(cell.empty() ? Result::unset : *detail::parse_number(cell));
    column.text.clear();
  }
  if (!table.columns.empty()) report.tables.push_back(std::move(table));
}

std::vector<std::string> summary_in(const std::string& page) {
  constexpr std::string_view opening = "<h2>Details</h2><pre>";
  const std::size_t start = page.find(opening);
  if (start == std::string::npos) return {};
  std::vector<std::string> lines(1);
  for (std::size_t i = start + opening.size(); i < page.size() && page[i] != '<'; ++i) {
    if (page[i] == '\n') {
      lines.emplace_back();
    } else if (page[i] == '&' && i + 4 < page.size()) {
      // Every escape has two digits, as in &#38;.
      const Index code = detail::parse_integer(page.substr(i + 2, 2)).value_or('?');
      lines.back().push_back(static_cast<char>(code));
      i += 4;
    } else {
      lines.back().push_back(page[i]);
    }
  }
  lines.pop_back();
  return lines;
}

}  // namespace

std::vector<std::string> table_files() {
  return {"point.csv",  "solutions.csv",    "history.csv",     "weights.csv",
          "scores.csv", "correlations.csv", "eigenvalues.csv", "eigenvectors.csv",
          "sweep.csv",  "tuning.csv",       "bootstrap.csv"};
}

void complete_from_folder(const std::filesystem::path& json, Result& result) {
  Report& report = result.report;
  if (json.filename() == "result.json") {
    const std::filesystem::path folder = json.parent_path();
    for (const auto& [name, key] : tables_and_details) {
      if (report.details.find(key) != nullptr) read_table(folder, name, report);
    }
    if (!result.runs.empty()) read_table(folder, "sweep", report);
    report.summary = summary_in(content_of(folder / "report.html"));
  }
  adopt_details(result.config, report);
  for (const Value& run : result.runs) {
    for (const Report::Figure& figure : figures_in(run.at("details"))) {
      if (figure.in_sweep && detail::find_named(report.figures, figure.name) == nullptr)
        report.figures.push_back({figure.name});
    }
  }
}

}  // namespace riemopt::released
