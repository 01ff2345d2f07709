#include "io/array_spec.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "config/describe_value.hpp"
#include "io/formats.hpp"
#include "io/generators.hpp"
#include "io/selection.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail {
namespace {

bool is_sequence(const Value& value) {
  return value.kind() == Value::Kind::list || value.kind() == Value::Kind::numbers;
}

double bytes_of(const Data& data) {
  return static_cast<double>(data.is_sparse() ? 12 * std::ssize(data.sparse().values)
                                              : 8 * data.rows() * data.cols());
}

/// A number is 1 × 1, a list of numbers is a column, and a list of lists gives rows.
Data inline_array(const Value& array) {
  if (array.kind() != Value::Kind::list || array.items().empty() ||
      !is_sequence(array.items().front())) {
    const std::vector<double> column = array.numbers();
    return Data(Eigen::Map<const Eigen::VectorXd>(column.data(), std::ssize(column)));
  }
  const Value::List& rows = array.items();
  Eigen::MatrixXd matrix(std::ssize(rows), std::ssize(rows.front().numbers()));
  for (Index i = 0; i < matrix.rows(); ++i) {
    const std::vector<double> row = rows[i].numbers();
    if (std::ssize(row) != matrix.cols()) {
      rows[i].fail(fmt::format("row {} has {} numbers, but the first has {}", i + 1, row.size(),
                               matrix.cols()));
    }
    matrix.row(i) = Eigen::Map<const Eigen::RowVectorXd>(row.data(), matrix.cols());
  }
  return Data(matrix);
}

/// A spreadsheet's closing sum would pass for one more sample.
void refuse_total_row(const Sheet& sheet, const Options& options) {
  const Labels& labels = sheet.data.labels();
  const char* key = options.flag("transpose") ? "columns" : "row";
  if (labels.rows.size() < 3 || sheet.lines.empty() || options.has(key)) return;
  constexpr std::array<std::string_view, 6> words{"total", "totals", "grand total",
                                                  "sum",   "mean",   "average"};
  if (std::ranges::count(words, lower_case(labels.rows.back())) == 0) return;
  throw Error(
      fmt::format("{0}:{1}: the last row, '{2}', may sum up the others; `{3}: 1-{4}` leaves it "
                  "out, and `{3}: 1-{5}` keeps it",
                  labels.source, sheet.lines.back(), labels.rows.back(), key,
                  labels.rows.size() - 1, labels.rows.size()));
}

Data load_file(const Value& array, bool allow_missing, Inputs& inputs) {
  Value keys = array.kind() == Value::Kind::map ? array : Value::Map{{"file", array}};
  keys["file"] = resolve_path(keys.at("file"));
  const Options options(file_options(), keys, "array");
  const std::shared_ptr<const Sheet> shared = cached_sheet(options, *inputs.cache);
  const Sheet& sheet = *shared;
  if (sheet.shape.size() > 2) {
    throw Error(fmt::format("{} holds an array of {} dimensions, but a matrix is needed",
                            options.text("file"), sheet.shape.size()));
  }
  refuse_total_row(sheet, options);
  Data data = select(sheet, options, allow_missing);
  std::string line = fmt::format("{}: {} rows, {} columns",
                                 std::filesystem::path(options.text("file")).filename().string(),
                                 data.rows(), data.cols());
  if (data.is_sparse()) line += fmt::format(", {} stored entries", data.sparse().values.size());
  for (const std::string& guess : sheet.guesses) line += "; " + guess;
  inputs.lines.push_back(std::move(line));
  return data;
}

Data load_any(const Value& array, bool allow_missing, Inputs& inputs) {
  if (array.find("generator") != nullptr) {
    const Options options(generator_options(), array, "array");
    return *inputs.cache->get<Data>(to_json(options.values()), [&](double& bytes) {
      Data data = generate(options);
      bytes = bytes_of(data);
      return data;
    });
  }
  if (array.kind() == Value::Kind::map || array.kind() == Value::Kind::text) {
    return load_file(array, allow_missing, inputs);
  }
  Data data = array.kind() == Value::Kind::data ? array.data() : inline_array(array);
  require_finite(data, allow_missing);
  return data;
}

}  // namespace

const std::vector<Option>& file_options() {
  using enum Option::Type;
  static const std::vector<Option> options{
      {.name = "file", .type = text, .help = "a path, relative to the config", .required = true},
      {"name", text, "which array, in a file that holds several"},
      {"columns", any,
       "names, numbers from 1, or ranges (1-10, a:b, {from, to}); or a list of those"},
      {"row", any, "the rows to keep, written as `columns`"},
      {"transpose", flag, "swap rows and columns, before choosing among them", false},
      {.name = "separator",
       .type = text,
       .help = "between the cells of a table; detected by default",
       .choices = {",", ";", "|", "tab", "blank"}},
      {.name = "decimal",
       .type = text,
       .help = "a table's decimal mark; detected by default",
       .choices = {".", ","}},
      {.name = "layout",
       .type = text,
       .help = "the order of the values in a Tensor Toolbox matrix",
       .choices = {"columns", "rows"}},
      {"header", flag, "whether a table's first row holds names; detected by default"},
      {"row_names", flag, "whether a table's first column holds names; detected by default"}};
  return options;
}

std::shared_ptr<const Sheet> cached_sheet(const Options& options, DataCache& cache) {
  // The choice of rows and columns comes after reading.
  Value key;
  for (const char* name :
       {"file", "name", "separator", "decimal", "layout", "header", "row_names"}) {
    key.push_back(options.has(name) ? options[name] : Value());
  }
  return cache.get<Sheet>(to_json(key), [&](double& bytes) {
    Sheet sheet = read_sheet(options);
    bytes = bytes_of(sheet.data);
    return sheet;
  });
}

std::string resolve_path(const Value& path) {
  namespace fs = std::filesystem;
  if (path.text().empty()) path.fail("the path is empty");
  const fs::path beside = fs::path(path.origin().folder) / path.text();
  // A path typed on the command line may be relative to where it was typed.
  std::error_code ignored;
  const bool typed = path.origin().name.starts_with("--") && !fs::exists(beside, ignored) &&
                     fs::exists(path.text(), ignored);
  const fs::path absolute = fs::absolute(typed ? fs::path(path.text()) : beside);
  const fs::path folder = fs::weakly_canonical(absolute.parent_path(), ignored);
  return (folder.empty() ? absolute : folder / absolute.filename()).string();
}

Value resolve_array(const Value& array) {
  Value resolved = array;
  if (array.kind() == Value::Kind::text) {
    resolved = resolve_path(array);
  } else if (array.find("generator") != nullptr) {
    resolved = Options(generator_options(), array, "array").values();
  } else if (array.kind() == Value::Kind::map) {
    resolved = Options(file_options(), array, "array").values();
    resolved["file"] = resolve_path(array.at("file"));
  } else if (array.is_null() || array.kind() == Value::Kind::flag) {
    array.fail("expected an array (inline rows, a path, or a map), got " + describe_value(array));
  }
  resolved.set_origin(array.origin());
  return resolved;
}

void rethrow_at(const Value& value, const Error& error) {
  if (std::string_view(error.what()).starts_with(value.origin().name)) throw error;
  value.fail(error.what());
}

Data load_array(const Value& array, Allow allow, Inputs& inputs) {
  Data data;
  try {
    data = load_any(array, allow == Allow::missing, inputs);
  } catch (const Error& error) {
    rethrow_at(array, error);
  }
  if (data.rows() == 0 || data.cols() == 0) array.fail("the array is empty");
  if (data.imaginary() != nullptr && allow != Allow::complex) {
    array.fail("the array is complex, but must be real");
  }
  return data;
}

}  // namespace riemopt::detail
