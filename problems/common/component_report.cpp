#include "common/component_report.hpp"

#include <fmt/format.h>

#include <numeric>

#include "common/samples.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

std::vector<double> to_vector(const Eigen::VectorXd& vector) {
  return {vector.begin(), vector.end()};
}

void append(std::vector<double>& column, const Eigen::VectorXd& more) {
  column.insert(column.end(), more.begin(), more.end());
}

Table& table_named(Report& report, std::string_view name) {
  return *std::ranges::find(report.tables, name, &Table::name);
}

void describe_blocks(const DataBlocks& data, Report& report) {
  Table weights{"weights", {{"block"}, {"variable"}}};
  report.model = {.free_sign = true, .samples = data.matching, .missing = data.missing};
  for (const DataBlock& block : data.blocks) {
    report.model.blocks.push_back({.name = block.name,
                                   .variables = block.variables,
                                   .means = to_vector(block.means),
                                   .named = block.named,
                                   .file_keys = block.file_keys});
    Value described =
        Value::Map{{"name", block.name},
                   {"ridge", block.ridge},
                   {"named", block.named},
                   {"variables", Value::List(block.variables.begin(), block.variables.end())},
                   {"means", to_vector(block.means)},
                   {"scales", to_vector(block.scales)}};
    if (!block.id.is_null()) described["id"] = block.id;
    report.details["blocks"].push_back(std::move(described));
    for (const std::string& variable : block.variables) {
      weights.columns[0].text.push_back(block.name);
      weights.columns[1].text.push_back(variable);
    }
  }
  report.details["samples"] = data.samples.size();
  report.tables.push_back(std::move(weights));
  report.tables.push_back({"scores", {{"sample", data.samples}}});
  report.tables.push_back({"correlations", {{"component"}, {"block"}, {"other"}, {"correlation"}}});
  report.summary.insert(report.summary.end(), data.notes.begin(), data.notes.end());
  report.warnings.insert(report.warnings.end(), data.warnings.begin(), data.warnings.end());
}

/// The correlation of each variable with its block's score.
Eigen::VectorXd loadings(const DataBlock& block, const Eigen::VectorXd& score) {
  Eigen::VectorXd result(block.values.cols());
  multiply_transposed(block.values, score.normalized(), result);
  for (Index j = 0; j < result.size(); ++j) {
    if (result(j) != 0) result(j) /= norm(block.values.col(j));
  }
  return result;
}

std::string top_weights(const std::vector<std::string>& variables, const Eigen::VectorXd& weights) {
  const Index nonzeros = (weights.array() != 0).count();
  const Index shown = std::min<Index>(nonzeros, 4);
  std::vector<Index> order(static_cast<std::size_t>(weights.size()));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::partial_sort(order, order.begin() + shown, {},
                            [&](Index j) { return std::pair(-std::abs(weights(j)), j); });
  std::string line;
  for (Index k = 0; k < shown; ++k) {
    line += fmt::format("{}{} {:+.3g}", k > 0 ? ", " : "", variables[order[k]], weights(order[k]));
  }
  return nonzeros > shown ? fmt::format("{} ({} more)", line, nonzeros - shown) : line;
}

/// Fills the table of correlations, and returns the mean over pairs of blocks.
double report_correlations(const DataBlocks& data, const std::vector<Eigen::VectorXd>& scores,
                           Index number, Value& matrix, Table& table) {
  double total = 0;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    std::vector<double> row;
    for (std::size_t j = 0; j < scores.size(); ++j) {
      row.push_back(i == j ? 1 : scores[i].normalized().dot(scores[j].normalized()));
      if (j <= i) continue;
      total += row.back();
      table.columns[0].numbers.push_back(static_cast<double>(number));
      table.columns[1].text.push_back(data.blocks[i].name);
      table.columns[2].text.push_back(data.blocks[j].name);
      table.columns[3].numbers.push_back(row.back());
    }
    matrix.push_back(std::move(row));
  }
  return 2 * total / static_cast<double>(scores.size() * (scores.size() - 1));
}

/// The first two columns of scores: one component of two blocks, or two components of one.
Report::Chart scores_chart(const Table& table) {
  const Table::Column& up = table.columns[std::min<std::size_t>(2, table.columns.size() - 1)];
  Table::Column along = table.columns[1];
  if (table.columns.size() == 2) {
    along.name = "sample";
    std::iota(along.numbers.begin(), along.numbers.end(), 1.0);
  }
  return {.title = "Scores",
          .x = {along.name},
          .y = {up.name},
          .series = {{.x = along.numbers,
                      .y = up.numbers,
                      .dot_size = up.numbers.size() > 300 ? 4.0 : 7.0}},
          .note = fmt::format("One dot for each of {} samples.", up.numbers.size())};
}

}  // namespace

void report_component(const DataBlocks& data, const Component& component, Report& report) {
  const Index number = component.number;
  if (number == 1) describe_blocks(data, report);
  Table::Column standardised{fmt::format("weight_{}", number)};
  Table::Column original{fmt::format("original_weight_{}", number)};
  Table::Column loading{fmt::format("loading_{}", number)};
  Value weights;
  Value original_weights;
  std::vector<Eigen::VectorXd> scores;
  std::size_t name_width = 0;
  for (std::size_t i = 0; i < data.blocks.size(); ++i) {
    const DataBlock& block = data.blocks[i];
    const Eigen::VectorXd& own = component.weights[i];
    Eigen::VectorXd& score = scores.emplace_back(block.values.rows());
    multiply(block.values, own, score);
    weights.push_back(to_vector(own));
    original_weights.push_back(to_vector(own.cwiseQuotient(block.scales)));
    report.model.blocks[i].weights.push_back(to_vector(own));
    report.model.blocks[i].original_weights.push_back(to_vector(own.cwiseQuotient(block.scales)));
    append(standardised.numbers, own);
    append(original.numbers, own.cwiseQuotient(block.scales));
    append(loading.numbers, loadings(block, score));
    table_named(report, "scores")
        .columns.push_back({fmt::format("{}_{}", block.name, number), {}, to_vector(score)});
    name_width = std::max(name_width, block.name.size());
  }
  for (Table::Column* column : {&standardised, &original, &loading}) {
    table_named(report, "weights").columns.push_back(std::move(*column));
  }
  Value correlations;
  const double correlation =
      report_correlations(data, scores, number, correlations, table_named(report, "correlations"));
  report.details["components"].push_back(
      Value::Map{{"objective", component.objective},
                 {"correlation", correlation},
                 {"certificate", to_value(component.certificate)},
                 {"correlations", correlations},
                 {"weights", weights},
                 {"original_weights", original_weights}});
  if (number == 1) {
    report.figures.push_back(
        {.name = "correlation", .value = correlation, .text = fmt::format("{:.5g}", correlation)});
    report.charts.push_back(scores_chart(table_named(report, "scores")));
  }

  if (!report.summary.empty()) report.summary.emplace_back();
  report.summary.push_back(fmt::format("Component {}: {}correlation {:.8f}, objective {:.11g}, {}",
                                       number, scores.size() > 2 ? "mean " : "", correlation,
                                       component.objective,
                                       to_string(component.certificate.level)));
  for (std::size_t i = 0; i < data.blocks.size(); ++i) {
    report.summary.push_back(
        fmt::format("  {:<{}}  {}", data.blocks[i].name, name_width,
                    top_weights(data.blocks[i].variables, component.weights[i])));
  }
}

void report_singular_pair(const SampleTable& table, const Value& keys, const Component& component,
                          double value, Report& report) {
  const Data& x = table.data;
  const auto& [number, objective, certificate, vectors] = component;
  const std::array names{names_or_numbers(x.labels().rows, x.rows(), ""),
                         names_or_numbers(x.labels().columns, x.cols(), "V")};
  if (number == 1) {
    Table weights{"weights", {{"block"}, {"variable"}}};
    for (const int side : {0, 1}) {
      const char* name = side == 0 ? "rows" : "columns";
      Value block = Value::Map{{"name", name},
                               {"variables", Value::List(names[side].begin(), names[side].end())}};
      // New samples have the same columns, but not the same rows.
      if (side == 1) block["named"] = !x.labels().columns.empty();
      if (side == 1) block["means"] = std::vector<double>(names[side].size());
      if (side == 1 && !table.id.is_null()) block["id"] = table.id;
      report.details["blocks"].push_back(std::move(block));
      weights.columns[0].text.insert(weights.columns[0].text.end(), names[side].size(), name);
      weights.columns[1].text.insert(weights.columns[1].text.end(), names[side].begin(),
                                     names[side].end());
    }
    report.tables.push_back(std::move(weights));
    report.tables.push_back({"scores", {{"sample", names[0]}}});
    report.model = {.blocks = {{.name = "rows", .variables = names[0], .of_samples = true},
                               {.name = "columns",
                                .variables = names[1],
                                .means = std::vector<double>(names[1].size()),
                                .named = !x.labels().columns.empty(),
                                .file_keys = keys}},
                    .free_sign = true};
    std::ranges::move(table_warnings("the matrix", table), std::back_inserter(report.warnings));
  }
  Eigen::VectorXd score(x.rows());
  multiply(x.dense(), vectors[1], score);
  Table::Column column{fmt::format("weight_{}", number), {}, to_vector(vectors[0])};
  append(column.numbers, vectors[1]);
  table_named(report, "weights").columns.push_back(std::move(column));
  table_named(report, "scores")
      .columns.push_back({fmt::format("columns_{}", number), {}, to_vector(score)});
  for (const int side : {0, 1})
    report.model.blocks[side].weights.push_back(to_vector(vectors[side]));
  report.model.blocks[1].original_weights.push_back(to_vector(vectors[1]));
  const double correlation = vectors[0].dot(score.normalized());
  if (number == 1) {
    report.figures = {{"correlation", correlation},
                      {.name = "singular_value",
                       .value = value,
                       .in_sweep = false,
                       .text = fmt::format("{:.5g}", value)}};
  }
  if (number <= 2) report.charts = {scores_chart(table_named(report, "scores"))};
  const Value both = Value::List{to_vector(vectors[0]), to_vector(vectors[1])};
  report.details["components"].push_back(Value::Map{{"objective", objective},
                                                    {"correlation", correlation},
                                                    {"singular_value", value},
                                                    {"certificate", to_value(certificate)},
                                                    {"weights", both},
                                                    {"original_weights", both}});
  if (!report.summary.empty()) report.summary.emplace_back();
  report.summary.push_back(fmt::format("Component {}: singular value {:.9g}, objective {:.11g}, {}",
                                       number, value, objective, to_string(certificate.level)));
  report.summary.push_back("  rows     " + top_weights(names[0], vectors[0]));
  report.summary.push_back("  columns  " + top_weights(names[1], vectors[1]));
}

}  // namespace riemopt::problems
