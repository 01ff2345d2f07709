// A table whose cells may be text, such as a sample sheet.
#include <fmt/format.h>

#include <cmath>
#include <filesystem>

#include "io/array_spec.hpp"

namespace riemopt::detail {
namespace {

void add_number_cell(double number, Table::Column& column) {
  column.text.push_back(std::isnan(number) ? "" : fmt::format("{}", number));
  column.numbers.push_back(number);
}

Table::Column names_column(std::string header, std::vector<std::string> names) {
  std::vector<double> numbers(names.size(), Result::unset);
  return {std::move(header), std::move(names), std::move(numbers)};
}

Table text_table_of_rows(const Value& array) {
  const Value::List& rows = array.items();
  if (rows.size() < 2) array.fail("a sheet needs a row of names, and then a row for each sample");
  Table table;
  for (const Value& name : rows.front().items()) table.columns.push_back({name.text()});
  for (std::size_t i = 1; i < rows.size(); ++i) {
    const std::vector<double> numbers =
        rows[i].kind() == Value::Kind::list ? std::vector<double>() : rows[i].numbers();
    const Value::List cells =
        numbers.empty() ? rows[i].items() : Value::List(numbers.begin(), numbers.end());
    if (cells.size() != table.columns.size()) {
      rows[i].fail(fmt::format("row {} has {} cells, but the first has {}", i + 1, cells.size(),
                               table.columns.size()));
    }
    for (std::size_t j = 0; j < cells.size(); ++j) {
      const Value& cell = cells[j];
      Table::Column& column = table.columns[j];
      add_number_cell(cell.is_number() ? cell.number() : Result::unset, column);
      if (cell.kind() == Value::Kind::flag) {
        column.text.back() = cell.flag() ? "true" : "false";
      } else if (!cell.is_number() && !cell.is_null()) {
        column.text.back() = cell.text();
      }
    }
  }
  return table;
}

Table text_table_of_data(const Data& data) {
  const Labels& labels = data.labels();
  Table table{labels.source};
  if (!labels.rows.empty()) table.columns.push_back(names_column("", labels.rows));
  for (Index j = 0; j < data.cols(); ++j) {
    table.columns.push_back({labels.columns.empty() ? std::to_string(j + 1) : labels.columns[j]});
    for (const double number : data.dense().col(j)) add_number_cell(number, table.columns.back());
  }
  return table;
}

Table text_table_of_file(const Value& array, Inputs& inputs) {
  Value keys = array.kind() == Value::Kind::map ? array : Value::Map{{"file", array}};
  // Among text, nothing tells a header from a sample.
  if (keys.find("header") == nullptr) keys["header"] = true;
  const auto [sheet, part] = open_file(keys, inputs);
  if (sheet->data.is_sparse()) throw Error("a sheet cannot be a sparse matrix");
  Table table{std::filesystem::path(sheet->data.labels().source).filename().string()};
  const auto name_of = [&names = part.column_names()](Index j) {
    return names.empty() ? std::to_string(j + 1) : names[j];
  };
  if (!part.row_names().empty()) {
    std::vector<std::string> names;
    for (const Index i : part.rows()) names.push_back(part.row_names()[i]);
    const std::optional<Index> id = part.id();
    table.columns.push_back(names_column(id ? name_of(*id) : sheet->corner, std::move(names)));
  }
  // Another `id` leaves the file's first column as an ordinary one.
  if (part.id() && !part.transposed() && !sheet->data.labels().rows.empty()) {
    std::vector<std::string> names;
    for (const Index i : part.rows()) names.push_back(sheet->data.labels().rows[i]);
    table.columns.push_back(names_column(sheet->corner, std::move(names)));
  }
  for (const Index j : part.columns()) {
    const std::vector<std::string> cells = part.spell_column(j);
    table.columns.push_back({name_of(j)});
    for (const Index i : part.rows()) {
      const bool missing = std::isnan(part.number(i, j)) && part.text(i, j) == nullptr;
      table.columns.back().text.push_back(missing ? "" : cells[i]);
      table.columns.back().numbers.push_back(part.number(i, j));
    }
  }
  inputs.lines.push_back(
      fmt::format("{}: {} rows, {} columns", table.name, part.rows().size(), table.columns.size()));
  return table;
}

}  // namespace

Table load_text_table(const Value& array, Inputs& inputs) {
  if (array.kind() == Value::Kind::data) return text_table_of_data(array.data().to_dense());
  if (!is_file(array)) return text_table_of_rows(array);
  try {
    return text_table_of_file(array, inputs);
  } catch (const Error& error) {
    rethrow_at(array, error);
  }
}

}  // namespace riemopt::detail
