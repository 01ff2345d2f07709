#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "output/new_covariates.hpp"
#include "output/new_samples.hpp"
#include "riemopt/output.hpp"

namespace riemopt {
namespace {

using output::NewSamples;

constexpr Index absent = -1;

/// The names in the first table that has any, or numbers.
std::vector<std::string> sample_names(const std::vector<NewSamples>& tables) {
  for (const NewSamples& table : tables) {
    if (!table.data.labels().rows.empty()) return table.data.labels().rows;
  }
  std::vector<std::string> numbers;
  for (Index i = 1; i <= tables.front().data.rows(); ++i) numbers.push_back(std::to_string(i));
  return numbers;
}

/// For each sample, its row in `data`.
std::vector<Index> matching_rows(const std::vector<std::string>& samples, const Data& data,
                                 FittedModel::Samples rule) {
  const std::vector<std::string>& names = data.labels().rows;
  const bool reorder = rule != FittedModel::Samples::position && !names.empty() && names != samples;
  const bool intersect = reorder && rule == FittedModel::Samples::intersect;
  std::map<std::string, Index> rows;
  for (Index i = 0; reorder && i < data.rows(); ++i) rows[names[i]] = i;
  if ((data.rows() != std::ssize(samples) && !intersect) ||
      (reorder && rows.size() != names.size())) {
    throw Error(data.labels().source +
                " does not have the same samples as the first table, each once");
  }
  std::vector<Index> order;
  for (const std::string& sample : samples) {
    const auto found = rows.find(sample);
    if (reorder && found == rows.end() && !intersect)
      throw Error(fmt::format("{} has no sample '{}'", data.labels().source, sample));
    order.push_back(!reorder ? std::ssize(order) : found != rows.end() ? found->second : absent);
  }
  return order;
}

/// Adds the column "predicted" to the scores of all the blocks.
void add_prediction(const FittedModel::Response& response, const Eigen::MatrixXd& covariates,
                    Table& scores) {
  const std::size_t count = scores.columns.size();
  const auto fits = [&](const std::vector<double>& set) {
    return std::ssize(set) == std::ssize(scores.columns) + covariates.cols();
  };
  if (response.coefficients.size() != std::max<std::size_t>(1, response.classes.size()) ||
      !std::ranges::all_of(response.coefficients, fits))
    throw Error("the model's response needs a coefficient for each term");
  Table::Column predicted{"predicted"};
  for (Index i = 0; i < covariates.rows(); ++i) {
    std::vector<double> sums;
    for (const std::vector<double>& set : response.coefficients) {
      double& sum = sums.emplace_back(set[0]);
      for (std::size_t k = 1; k < count; ++k) sum += set[k] * scores.columns[k].numbers[i];
      for (Index k = 0; k < covariates.cols(); ++k) sum += set[count + k] * covariates(i, k);
    }
    if (response.classes.empty()) {
      predicted.numbers.push_back(sums[0]);
    } else {
      predicted.text.push_back(response.classes[std::ranges::max_element(sums) - sums.begin()]);
    }
  }
  scores.columns.push_back(std::move(predicted));
}

Table scores_of(const FittedModel& model, const std::vector<NewSamples>& tables, const Table& sheet,
                const std::function<void(const std::string&)>& warn) {
  const std::vector<std::string> samples = sample_names(tables);
  std::vector<std::vector<Index>> rows;
  rows.reserve(tables.size());
  for (const NewSamples& table : tables)
    rows.push_back(matching_rows(samples, table.data, model.samples));

  Table scores{"scores", {{"sample"}}};
  std::vector<std::size_t> kept;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    bool whole = true;
    for (std::size_t t = 0; t < tables.size() && whole; ++t) {
      whole = rows[t][i] != absent && !(model.missing == FittedModel::Missing::drop_rows &&
                                        tables[t].data.dense().row(rows[t][i]).hasNaN());
    }
    if (whole) kept.push_back(i);
    if (whole) scores.columns[0].text.push_back(samples[i]);
  }
  if (kept.empty()) throw Error("no sample is in every table with all its values");
  if (std::ranges::any_of(tables,
                          [&](const auto& one) { return one.data.rows() > std::ssize(kept); }))
    warn("as in the fit, samples that lack a table or a value are left out");

  const bool named =
      model.samples != FittedModel::Samples::position &&
      std::ranges::any_of(tables, [](const auto& one) { return !one.data.labels().rows.empty(); });
  const Eigen::MatrixXd covariates = output::covariate_terms(model, sheet, samples, kept, named);
  std::vector<Array> found;
  for (std::size_t t = 0; t < tables.size(); ++t) {
    std::vector<Index> own;
    own.reserve(kept.size());
    for (const std::size_t i : kept) own.push_back(rows[t][i]);
    Eigen::MatrixXd used = tables[t].data.dense()(own, tables[t].columns);
    for (Index k = 0; k < covariates.cols(); ++k) {
      for (Index j = 0; j < used.cols(); ++j)
        used.col(j) -= tables[t].block.slopes[k][j] * covariates.col(k);
    }
    found.push_back(score_samples(tables[t].block, used));
    if (found.back().cols != found.front().cols)
      throw Error("the model's blocks differ in their number of components");
  }
  for (Index c = 0; c < found.front().cols; ++c) {
    for (std::size_t t = 0; t < tables.size(); ++t) {
      const auto column = found[t].view().col(c);
      scores.columns.push_back(
          {fmt::format("{}_{}", tables[t].block.name, c + 1), {}, {column.begin(), column.end()}});
    }
  }
  if (model.response.name.empty()) return scores;
  const auto gives_scores = [](const FittedModel::Block& block) {
    return !block.original_weights.empty();
  };
  if (std::ranges::count_if(model.blocks, gives_scores) == std::ssize(tables)) {
    add_prediction(model.response, covariates, scores);
  } else {
    warn(fmt::format("{} is not predicted, since that needs every block", model.response.name));
  }
  return scores;
}

}  // namespace

Table score_tables(const FittedModel& model, const Value::List& tables,
                   const std::function<void(const std::string&)>& on_warning) {
  if (tables.empty()) throw Error("there is no table to score");
  const auto warn = [&](const std::string& message) {
    if (on_warning) on_warning(message);
  };
  Value::List files;
  for (const Value& table : tables)
    files.push_back(table.kind() == Value::Kind::text ? Value::Map{{"file", table}} : table);
  const Table sheet = output::find_covariates(model, files);
  return scores_of(model, output::read_new_samples(model, files, !model.covariates.empty(), warn),
                   sheet, warn);
}

}  // namespace riemopt
