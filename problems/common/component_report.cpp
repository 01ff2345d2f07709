#include "common/component_report.hpp"

#include <fmt/format.h>

#include "common/chance.hpp"
#include "common/design.hpp"
#include "common/prediction.hpp"
#include "common/replicates.hpp"
#include "common/report_parts.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// By block, and then by component.
using BlockScores = std::vector<std::vector<Eigen::VectorXd>>;

FittedModel empty_model(const DataBlocks& data, bool free_sign) {
  FittedModel model{.free_sign = free_sign,
                    .samples = data.matching,
                    .missing = data.missing,
                    .covariates = data.covariates};
  for (const DataBlock& block : data.blocks) {
    FittedModel::Block& fitted =
        model.blocks.emplace_back(FittedModel::Block{.name = block.name,
                                                     .variables = block.variables,
                                                     .means = to_vector(block.means),
                                                     .named = block.named,
                                                     .file_keys = block.file_keys});
    for (const auto slopes : block.slopes.rowwise())
      fitted.slopes.push_back(to_vector(slopes.transpose()));
  }
  return model;
}

Eigen::VectorXd score_of(const DataBlock& block, const Eigen::VectorXd& weights) {
  Eigen::VectorXd score = Eigen::VectorXd::Zero(block.values.rows());
  for (Index j = 0; j < weights.size(); ++j) {
    if (weights(j) != 0) add_scaled(weights(j), block.values.col(j), score);
  }
  return score;
}

/// Adds a component to the model, and returns the scores of all so far.
BlockScores extend_model(const DataBlocks& data, const Component& component, FittedModel& model) {
  BlockScores scores(data.blocks.size());
  for (std::size_t i = 0; i < data.blocks.size(); ++i) {
    const DataBlock& block = data.blocks[i];
    FittedModel::Block& fitted = model.blocks[i];
    fitted.weights.push_back(to_vector(component.weights[i]));
    if (data.is_response(i)) {
      for (const auto& own : fitted.weights) scores[i].push_back(score_of(block, from_vector(own)));
      continue;
    }
    Eigen::VectorXd score = score_of(block, component.weights[i]);
    Eigen::VectorXd original = component.weights[i].cwiseQuotient(block.scales);
    for (const std::vector<double>& earlier : fitted.original_weights) {
      const Eigen::VectorXd& before =
          scores[i].emplace_back(score_of(block, from_vector(earlier).cwiseProduct(block.scales)));
      if (component.deflation != Deflation::scores || before.isZero(0)) continue;
      // New samples are not deflated, so their weights must do that too.
      const double share = dot(before, score) / dot(before, before);
      score -= share * before;
      original -= share * from_vector(earlier);
    }
    scores[i].push_back(std::move(score));
    fitted.original_weights.push_back(to_vector(original));
  }
  if (!data.sheet.response) return scores;
  const auto tables = static_cast<Index>(data.tables());
  Eigen::MatrixXd terms(std::ssize(data.samples), component.number * tables);
  for (Index k = 0; k < terms.cols(); ++k) terms.col(k) = scores[k % tables][k / tables];
  model.response = fit_response(data, terms);
  return scores;
}

void describe_blocks(const DataBlocks& data, Report& report) {
  Table weights{"weights", {{"block"}, {"variable"}}};
  for (std::size_t i = 0; i < data.blocks.size(); ++i) {
    const DataBlock& block = data.blocks[i];
    Value described =
        Value::Map{{"name", block.name},
                   {"ridge", block.ridge},
                   {"named", block.named},
                   {"variables", Value::List(block.variables.begin(), block.variables.end())},
                   {"means", to_vector(block.means)},
                   {"scales", to_vector(block.scales)}};
    if (!block.id.is_null()) described["id"] = block.id;
    for (const auto& slopes : report.model.blocks[i].slopes) described["slopes"].push_back(slopes);
    report.details["blocks"].push_back(std::move(described));
    for (const std::string& variable : block.variables) {
      weights.columns[0].text.push_back(block.name);
      weights.columns[1].text.push_back(variable);
    }
  }
  for (const auto& [column, level, mean] : data.covariates) {
    report.details["covariates"].push_back(Value::Map{
        {"column", column}, {"class", level.empty() ? Value() : Value(level)}, {"mean", mean}});
  }
  report.details["samples"] = data.samples.size();
  report.tables.push_back(std::move(weights));
  report.tables.push_back({"scores", {{"sample", data.samples}}});
  report.tables.push_back({"correlations", {{"component"}, {"block"}, {"other"}, {"correlation"}}});
  report.summary.insert(report.summary.end(), data.notes.begin(), data.notes.end());
  report.warnings.insert(report.warnings.end(), data.warnings.begin(), data.warnings.end());
  if (const Index copies = data.sheet.groups ? 0 : replicate_count(data); copies > 0) {
    report.warnings.push_back(fmt::format(
        "the samples come in sets of about {} that are much alike; if those are replicates, name "
        "their subject with `groups`, or held-out figures and p-values will be too hopeful",
        copies));
  }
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

/// Adds to the table of correlations, and returns their matrix.
Value report_correlations(const DataBlocks& data, const BlockScores& scores, Index number,
                          Table& table) {
  Value matrix;
  for (std::size_t i = 0; i < scores.size(); ++i) {
    std::vector<double> row;
    for (std::size_t j = 0; j < scores.size(); ++j) {
      row.push_back(i == j ? 1 : scores[i].back().normalized().dot(scores[j].back().normalized()));
      if (j <= i) continue;
      table.columns[0].numbers.push_back(static_cast<double>(number));
      table.columns[1].text.push_back(data.blocks[i].name);
      table.columns[2].text.push_back(data.blocks[j].name);
      table.columns[3].numbers.push_back(row.back());
    }
    matrix.push_back(std::move(row));
  }
  return matrix;
}

/// Fills the tables, and returns the component's entry of the details.
Value tabulate(const DataBlocks& data, const Component& component, const BlockScores& scores,
               double correlation, Report& report) {
  const Index number = component.number;
  Table::Column standardised{fmt::format("weight_{}", number)};
  Table::Column original{fmt::format("original_weight_{}", number)};
  Table::Column loading{fmt::format("loading_{}", number)};
  Value weights;
  Value original_weights;
  std::vector<double> explained;
  for (std::size_t i = 0; i < data.blocks.size(); ++i) {
    const DataBlock& block = data.blocks[i];
    const Eigen::VectorXd& own = component.weights[i];
    const Eigen::VectorXd unscaled =
        data.is_response(i) ? Eigen::VectorXd(own.cwiseQuotient(block.scales))
                            : from_vector(report.model.blocks[i].original_weights.back());
    weights.push_back(to_vector(own));
    original_weights.push_back(to_vector(unscaled));
    append(standardised.numbers, own);
    append(original.numbers, unscaled);
    append(loading.numbers, loadings(block, scores[i].back()));
    explained.push_back(added_share(block.values, scores[i]));
    table_named(report, "scores")
        .columns.push_back(
            {fmt::format("{}_{}", block.name, number), {}, to_vector(scores[i].back())});
  }
  for (Table::Column* column : {&standardised, &original, &loading})
    table_named(report, "weights").columns.push_back(std::move(*column));
  return Value::Map{{"objective", component.objective},
                    {"correlation", correlation},
                    {"certificate", to_value(component.certificate)},
                    {"correlations", report_correlations(data, scores, number,
                                                         table_named(report, "correlations"))},
                    {"weights", weights},
                    {"original_weights", original_weights},
                    {"explained_variance", explained}};
}

void summarise_component(const DataBlocks& data, const Component& component, const Value& entry,
                         std::vector<std::string>& summary) {
  if (!summary.empty()) summary.emplace_back();
  summary.push_back(fmt::format(
      "Component {}: in-sample {}correlation {:.8f}, objective {:.11g}, {}", component.number,
      data.blocks.size() > 2 ? "mean " : "", entry.at("correlation").number(), component.objective,
      to_string(component.certificate.level)));
  std::size_t width = 0;
  for (const DataBlock& block : data.blocks) width = std::max(width, block.name.size());
  const std::vector<double> explained = entry.at("explained_variance").numbers();
  std::vector<std::string> shares;
  for (std::size_t i = 0; i < data.blocks.size(); ++i) {
    const DataBlock& block = data.blocks[i];
    summary.push_back(fmt::format("  {:<{}}  {}", block.name, width,
                                  top_weights(block.variables, component.weights[i])));
    if (!data.is_response(i))
      shares.push_back(fmt::format("{:.1f}% of {}", 100 * explained[i], block.name));
  }
  summary.push_back("  variance explained: " + list_names(shares));
}

}  // namespace

void report_component(const DataBlocks& data, const Component& component, Report& report) {
  const Index number = component.number;
  if (number == 1) report.model = empty_model(data, component.free_sign);
  BlockScores scores = extend_model(data, component, report.model);
  Eigen::MatrixXd latest(std::ssize(data.samples), std::ssize(scores));
  for (Index i = 0; i < latest.cols(); ++i) latest.col(i) = scores[i].back();
  const double correlation = linked_correlation(latest, data.design);
  if (number == 1) {
    report.figures.push_back(
        {.name = "correlation",
         .value = correlation,
         .text = fmt::format("{:.3f} in-sample", correlation),
         .chance = data.resampled ? std::nullopt
                                  : chance_correlation(data, component.weights, correlation)});
  }
  if (data.resampled) return;

  if (number == 1) describe_blocks(data, report);
  Value entry = tabulate(data, component, scores, correlation, report);
  summarise_component(data, component, entry, report.summary);
  if (const std::optional<double> chance = report.figures.front().chance; chance && number == 1) {
    report.summary.push_back(fmt::format(
        "  noise would give about as much, {:.2f}; `permutations` tests the association", *chance));
  }
  report.details["components"].push_back(std::move(entry));
  if (const auto& [name, classes, coefficients] = report.model.response; !name.empty()) {
    report.details["response"] =
        Value::Map{{"name", name},
                   {"classes", Value::List(classes.begin(), classes.end())},
                   {"coefficients", Value::List(coefficients.begin(), coefficients.end())}};
  }
  if (number <= 2) report.charts = component_charts(data, scores, report.model);
  scores.resize(data.tables());
  if (component.deflation == Deflation::hotelling) warn_of_repeat(scores, report);
}

}  // namespace riemopt::problems
