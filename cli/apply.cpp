#include <fmt/format.h>

#include <cmath>
#include <map>

#include "commands.hpp"
#include "new_samples.hpp"
#include "tables.hpp"
#include "terminal.hpp"

namespace riemopt::cli {
namespace {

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

/// For each sample, its row in `data`. `rule` is the fit's key `samples`.
std::vector<Index> matching_rows(const std::vector<std::string>& samples, const Data& data,
                                 const std::string& rule) {
  const std::vector<std::string>& names = data.labels().rows;
  const bool reorder = rule != "position" && !names.empty() && names != samples;
  const bool intersect = reorder && rule == "intersect";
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

/// A missing value counts as the fit's mean.
double score_of(const NewSamples& table, Index row, std::size_t component) {
  const FittedBlock& block = *table.block;
  double score = 0;
  for (std::size_t k = 0; k < block.used.size(); ++k) {
    const double value = table.data.dense()(row, table.columns[k]);
    const Index j = block.used[k];
    if (!std::isnan(value)) score += (value - block.means[j]) * block.weights[component][j];
  }
  return score;
}

}  // namespace

ExitStatus apply_command(const Arguments& arguments) {
  const FittedModel model = read_model(arguments.operands.front());
  const std::vector<NewSamples> tables =
      read_new_samples(model, {arguments.operands.begin() + 1, arguments.operands.end()});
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
      whole = rows[t][i] != absent &&
              !(model.missing == "drop_rows" && tables[t].data.dense().row(rows[t][i]).hasNaN());
    }
    if (whole) kept.push_back(i);
    if (whole) scores.columns[0].text.push_back(samples[i]);
  }
  if (kept.empty()) throw Error("no sample is in every table with all its values");
  if (std::ranges::any_of(tables,
                          [&](const auto& one) { return one.data.rows() > std::ssize(kept); }))
    complain("warning", "as in the fit, samples that lack a table or a value are left out");

  for (std::size_t c = 0; c < model.blocks.front().weights.size(); ++c) {
    for (std::size_t t = 0; t < tables.size(); ++t) {
      scores.columns.push_back({fmt::format("{}_{}", tables[t].block->name, c + 1)});
      for (const std::size_t i : kept)
        scores.columns.back().numbers.push_back(score_of(tables[t], rows[t][i], c));
    }
  }
  print(to_csv(scores));
  return success;
}

}  // namespace riemopt::cli
