#include <fmt/format.h>

#include <array>
#include <numeric>

#include "common/component_report.hpp"
#include "common/report_parts.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// The first two columns of scores: two components, or one against the number of the sample.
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

void report_singular_pair(const SampleTable& table, const Value& keys, const Eigen::VectorXd& means,
                          const Component& component, double value, Report& report) {
  const Data& x = table.data;
  const auto& [number, objective, certificate, vectors, deflation, free_sign] = component;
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
      if (side == 1) block["means"] = to_vector(means);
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
                                .means = to_vector(means),
                                .named = !x.labels().columns.empty(),
                                .file_keys = keys}},
                    .free_sign = free_sign};
    std::ranges::move(table_warnings("the matrix", table), std::back_inserter(report.warnings));
  }
  std::vector<Eigen::VectorXd> scores;
  for (Index k = 1; k < number; ++k)
    scores.push_back(from_vector(table_named(report, "scores").columns[k].numbers));
  Eigen::VectorXd score(x.rows());
  multiply(x.dense(), vectors[1], score);
  Eigen::VectorXd original = vectors[1];
  for (std::size_t k = 0; deflation == Deflation::scores && k < scores.size(); ++k) {
    if (scores[k].isZero(0)) continue;
    const double share = dot(scores[k], score) / dot(scores[k], scores[k]);
    score -= share * scores[k];
    original -= share * from_vector(report.model.blocks[1].original_weights[k]);
  }
  scores.push_back(score);
  const double explained = added_share(x.dense(), scores);
  if (deflation == Deflation::hotelling) warn_of_repeat({scores}, report);
  Table::Column column{fmt::format("weight_{}", number), {}, to_vector(vectors[0])};
  append(column.numbers, vectors[1]);
  table_named(report, "weights").columns.push_back(std::move(column));
  table_named(report, "scores")
      .columns.push_back({fmt::format("columns_{}", number), {}, to_vector(score)});
  for (const int side : {0, 1})
    report.model.blocks[side].weights.push_back(to_vector(vectors[side]));
  report.model.blocks[1].original_weights.push_back(to_vector(original));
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
  report.details["components"].push_back(
      Value::Map{{"objective", objective},
                 {"correlation", correlation},
                 {"singular_value", value},
                 {"certificate", to_value(certificate)},
                 {"weights", both},
                 {"original_weights", Value::List{to_vector(vectors[0]), to_vector(original)}},
                 {"explained_variance", explained}});
  if (!report.summary.empty()) report.summary.emplace_back();
  report.summary.push_back(fmt::format("Component {}: singular value {:.9g}, objective {:.11g}, {}",
                                       number, value, objective, to_string(certificate.level)));
  report.summary.push_back("  rows     " + top_weights(names[0], vectors[0]));
  report.summary.push_back("  columns  " + top_weights(names[1], vectors[1]));
  report.summary.push_back(
      fmt::format("  explains {:.1f}% of the sum of squares", 100 * explained));
}

}  // namespace riemopt::problems
