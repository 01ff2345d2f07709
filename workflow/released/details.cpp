#include "released/details.hpp"

#include <fmt/format.h>

#include <numeric>

#include "base/names.hpp"

namespace riemopt::released {
namespace {

/// The keys of the file that gave a block, and the id that was found in it.
Value file_keys(const Value& problem, const Value& block, std::size_t position) {
  const Value* tables = problem.find("tables");
  const Value* array = (tables != nullptr ? *tables : problem).find(block.at("name").text());
  if (tables != nullptr && tables->kind() == Value::Kind::list && position < tables->items().size())
    array = &tables->items()[position];
  if (array == nullptr) array = problem.find("matrix");
  Value keys = array != nullptr && array->find("file") != nullptr ? *array : Value::Map{};
  if (const Value* id = block.find("id")) keys["id"] = *id;
  return keys;
}

FittedModel::Block read_block(const Value& details, const Value& problem, std::size_t position) {
  const Value& stored = details.at("blocks").items()[position];
  FittedModel::Block block{.name = stored.at("name").text(),
                           .of_samples = stored.find("means") == nullptr,
                           .file_keys = file_keys(problem, stored, position)};
  if (const Value* named = stored.find("named")) block.named = named->flag();
  for (const Value& name : stored.at("variables").items()) block.variables.push_back(name.text());
  for (const Value& component : details.at("components").items()) {
    block.weights.push_back(component.at("weights").items().at(position).numbers());
    const Value* original = component.find("original_weights");
    if (original == nullptr || block.of_samples) continue;
    block.original_weights.push_back(original->items().at(position).numbers());
    block.means = stored.at("means").numbers();
  }
  return block;
}

FittedModel model_in(const Value& details, const Value& problem) {
  if (details.find("blocks") == nullptr || details.find("components") == nullptr) return {};
  // Only report.cbor has the whole of such a model, and a part of it would give wrong scores.
  if (details.find("covariates") != nullptr || details.find("response") != nullptr) return {};
  FittedModel model{.free_sign = true};
  for (std::size_t i = 0; i < details.at("blocks").items().size(); ++i)
    model.blocks.push_back(read_block(details, problem, i));
  const auto says = [&](const char* key, const char* word) {
    const Value* rule = problem.find(key);
    return rule != nullptr && rule->kind() == Value::Kind::text && rule->text() == word;
  };
  if (says("samples", "intersect")) model.samples = FittedModel::Samples::intersect;
  if (says("samples", "position")) model.samples = FittedModel::Samples::position;
  if (says("missing", "drop_rows")) model.missing = FittedModel::Missing::drop_rows;
  if (says("missing", "mean")) model.missing = FittedModel::Missing::mean;
  return model;
}

void adopt_scores(Report& report) {
  const Table* table = detail::find_named(report.tables, "scores");
  if (report.model.blocks.empty() || table == nullptr || table->columns.size() < 2) return;
  const Table::Column& up = table->columns[std::min<std::size_t>(2, table->columns.size() - 1)];
  Table::Column along = table->columns[1];
  if (table->columns.size() == 2) {
    along.name = "sample";
    std::iota(along.numbers.begin(), along.numbers.end(), 1.0);
  }
  report.charts.push_back(
      {"Scores",
       {along.name},
       {up.name},
       {{.x = along.numbers, .y = up.numbers, .dot_size = up.numbers.size() > 300 ? 4.0 : 7.0}},
       fmt::format("One dot for each of {} samples.", up.numbers.size())});
}

void adopt_eigenvalues(Report& report) {
  const Value* values = report.details.find("eigenvalues");
  if (values == nullptr || values->kind() != Value::Kind::list || values->items().empty()) return;
  std::vector<double> real;
  std::vector<double> imaginary;
  for (const Value& value : values->items()) {
    real.push_back(value.numbers().at(0));
    imaginary.push_back(value.numbers().size() > 1 ? value.numbers()[1] : 0);
  }
  if (report.details.find("residuals") != nullptr) {
    report.figures.push_back({.name = "nearest_eigenvalue",
                              .in_sweep = false,
                              .text = fmt::format("{:.9g}{:+.9g}i", real[0], imaginary[0]),
                              .leading = true});
  }
  if (real.size() < 2) return;
  report.charts.push_back({"Eigenvalues",
                           {"real part"},
                           {"imaginary part"},
                           {{.x = real, .y = imaginary, .dot_size = 8},
                            {{real[0]}, {imaginary[0]}, Report::Chart::Style::rings}},
                           "The ring marks the first."});
}

}  // namespace

std::vector<Report::Figure> figures_in(const Value& details) {
  std::vector<Report::Figure> figures;
  const Value* components = details.find("components");
  if (components != nullptr && components->kind() == Value::Kind::list &&
      !components->items().empty() && components->items().front().kind() == Value::Kind::map) {
    // A resampler's statistic may be any field of the first component.
    const Value& first = components->items().front();
    const char* shown = first.find("singular_value") != nullptr ? "singular_value" : "correlation";
    for (const auto& [name, value] : first.entries()) {
      if (!value.is_number()) continue;
      figures.push_back({.name = name,
                         .value = value.number(),
                         .in_sweep = name == "correlation",
                         .text = name == shown ? fmt::format("{:.5g}", value.number()) : ""});
    }
  }
  const Value* multiplier = details.find("multiplier");
  if (multiplier != nullptr && multiplier->is_number())
    figures.push_back({"multiplier", multiplier->number()});
  return figures;
}

void adopt_details(const Value& config, Report& report) {
  if (!report.model.blocks.empty() || !report.figures.empty() || !report.charts.empty()) return;
  report.figures = figures_in(report.details);
  try {
    const Value* problem = config.find("problem");
    const Value none;
    report.model = model_in(report.details, problem != nullptr ? *problem : none);
    adopt_scores(report);
    adopt_eigenvalues(report);
  } catch (const Error&) {
    // A plugin is free to use these names for things of another shape.
  } catch (const std::out_of_range&) {
  }
}

}  // namespace riemopt::released
