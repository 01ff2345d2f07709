#include "output/tables.hpp"

#include <fmt/format.h>

#include "riemopt/output.hpp"

namespace riemopt::output {
namespace {

std::string csv_text(const std::string& text) {
  // A spreadsheet would run a cell that begins like a formula; an apostrophe marks it as text.
  const std::size_t first = text.find_first_not_of(' ');
  const bool formula = first != std::string::npos &&
                       std::string_view("=+-@\t\r").find(text[first]) != std::string_view::npos;
  if (!formula && text.find_first_of(",;\"\t\r\n") == std::string::npos) return text;
  std::string quoted = formula ? "\"'" : "\"";
  for (const char letter : text) quoted.append(letter == '"' ? 2 : 1, letter);
  return quoted + "\"";
}

void add_point_columns(const Array& part, const char* name, Table& table) {
  for (Index j = 0; j < part.cols; ++j) {
    const auto column = part.view().col(j);
    table.columns.push_back({part.cols == 1 ? name : fmt::format("{}_{}", name, j + 1),
                             {},
                             {column.begin(), column.end()}});
  }
}

Table solutions_table(const Result& result) {
  Table table{"solutions", {{"objective"}, {"count"}, {"mean_iterations"}, {"type"}}};
  for (const Solution& solution : result.solutions) {
    table.columns[0].numbers.push_back(solution.objective);
    table.columns[1].numbers.push_back(static_cast<double>(solution.count));
    table.columns[2].numbers.push_back(solution.mean_iterations);
    table.columns[3].text.emplace_back(to_string(solution.type));
  }
  return table;
}

Table history_table(const Result& result) {
  Table table{
      "history",
      {{"iteration"}, {"objective"}, {"gradient_norm"}, {"residual"}, {"evaluations"}, {"solver"}}};
  for (const HistoryRow& row : result.history) {
    table.columns[0].numbers.push_back(static_cast<double>(table.columns[1].numbers.size()));
    table.columns[1].numbers.push_back(row.objective);
    table.columns[2].numbers.push_back(row.gradient_norm);
    table.columns[3].numbers.push_back(row.residual);
    table.columns[4].numbers.push_back(static_cast<double>(row.evaluations));
    table.columns[5].text.push_back(result.solvers[static_cast<std::size_t>(row.solver)]);
  }
  return table;
}

}  // namespace

std::vector<Table> tables_of(const Result& result) {
  std::vector<Table> tables = result.report.tables;
  if (!result.runs.empty()) return tables;
  Table& point = tables.emplace_back(Table{"point"});
  add_point_columns(result.point.real, "x", point);
  add_point_columns(result.point.imaginary, "imag", point);
  tables.push_back(solutions_table(result));
  tables.push_back(history_table(result));
  return tables;
}

std::size_t row_count(const Table& table) {
  std::size_t rows = 0;
  for (const Table::Column& column : table.columns)
    rows = std::max({rows, column.text.size(), column.numbers.size()});
  return rows;
}

Table without_empty_columns(Table table) {
  std::erase_if(table.columns, [](const Table::Column& column) {
    return std::ranges::all_of(column.text, &std::string::empty) &&
           std::ranges::all_of(column.numbers, [](double number) { return std::isnan(number); });
  });
  return table;
}

std::string cell_text(const Table::Column& column, std::size_t row) {
  if (row < column.text.size()) return column.text[row];
  if (row >= column.numbers.size() || std::isnan(column.numbers[row])) return "";
  const bool rough = column.name == "gap" || column.name == "residual" || column.name == "seconds";
  return fmt::format("{:.{}g}", column.numbers[row], rough ? 2 : 9);
}

std::vector<std::vector<std::string>> cells_of(const Table& table, std::size_t most_rows) {
  std::vector<std::vector<std::string>> rows(1 + std::min(row_count(table), most_rows));
  for (const Table::Column& column : table.columns) {
    for (std::size_t i = 0; i < rows.size(); ++i)
      rows[i].push_back(i == 0 ? column.name : cell_text(column, i - 1));
  }
  return rows;
}

}  // namespace riemopt::output

namespace riemopt {

std::string to_csv(const Table& table) {
  std::string csv;
  const std::size_t rows = output::row_count(table);
  const auto end_of = [&](const Table::Column& column) {
    return &column == &table.columns.back() ? '\n' : ',';
  };
  for (const Table::Column& column : table.columns)
    csv += output::csv_text(column.name) + end_of(column);
  for (std::size_t i = 0; i < rows; ++i) {
    for (const Table::Column& column : table.columns) {
      if (i < column.text.size()) {
        csv += output::csv_text(column.text[i]);
      } else if (i < column.numbers.size() && std::isfinite(column.numbers[i])) {
        // Not format_to, whose symbol in fmt 9 is named differently by g++ and clang.
        csv += fmt::format("{}", column.numbers[i]);
      }
      csv += end_of(column);
    }
  }
  return csv;
}

}  // namespace riemopt
