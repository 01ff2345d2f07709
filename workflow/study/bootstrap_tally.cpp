#include "study/bootstrap_tally.hpp"

#include <fmt/format.h>

#include <numeric>

namespace riemopt::detail {

BootstrapTally::BootstrapTally(const FittedModel& model) : free_sign_(model.free_sign) {
  for (std::size_t i = 0; i < model.blocks.size(); ++i) {
    const FittedModel::Block& fitted = model.blocks[i];
    if (fitted.of_samples) continue;
    Block& block = blocks_.emplace_back(Block{i, fitted.name, fitted.variables});
    const std::vector<double>& weights = fitted.weights.front();
    block.weights = Eigen::Map<const Eigen::ArrayXd>(weights.data(), std::ssize(weights));
    block.selected = block.sum = block.squares = Eigen::ArrayXd::Zero(block.weights.size());
  }
}

Value BootstrapTally::outcome_of(const Result& fit) {
  if (fit.report.model.blocks.empty()) throw Error("the problem gives no fitted model");
  Value outcome;
  for (const FittedModel::Block& block : fit.report.model.blocks) {
    const std::vector<double>& weights = block.weights.front();
    std::vector<double> pairs;
    for (std::size_t j = 0; j < weights.size(); ++j) {
      if (weights[j] != 0) pairs.insert(pairs.end(), {static_cast<double>(j), weights[j]});
    }
    outcome["weights"].push_back(std::move(pairs));
  }
  return outcome;
}

void BootstrapTally::add(const Value& outcome) {
  std::vector<Eigen::ArrayXd> weights;
  double agreement = 0;
  for (const Block& block : blocks_) {
    Eigen::ArrayXd& own = weights.emplace_back(Eigen::ArrayXd::Zero(block.weights.size()));
    const Value::List& given = outcome.at("weights").items();
    if (block.position >= given.size()) throw Error("a model has no block " + block.name);
    const std::vector<double> pairs = given[block.position].numbers();
    for (std::size_t k = 0; k + 1 < pairs.size(); k += 2) {
      const auto variable = static_cast<Index>(pairs[k]);
      if (variable >= own.size()) throw Error("a model has more variables in " + block.name);
      own(variable) = pairs[k + 1];
    }
    agreement += (own * block.weights).sum();
  }
  ++count_;
  for (std::size_t i = 0; i < blocks_.size(); ++i) {
    blocks_[i].selected += (weights[i] != 0).cast<double>();
    blocks_[i].sum += (free_sign_ && agreement < 0 ? -1 : 1) * weights[i];
    blocks_[i].squares += weights[i].square();
  }
}

void BootstrapTally::describe(Report& report) const {
  if (count_ == 0) return;
  const auto n = static_cast<double>(count_);
  Value details = Value::Map{{"count", count_}, {"blocks", Value::List{}}};
  Table table{"bootstrap", {{"block"}, {"variable"}, {"selected"}, {"mean"}, {"standard_error"}}};
  report.summary.push_back(fmt::format("Selected most often in {} bootstrap resamples:", count_));
  for (const Block& block : blocks_) {
    const Eigen::ArrayXd share = block.selected / n;
    const Eigen::ArrayXd mean = block.sum / n;
    const Eigen::ArrayXd error = ((block.squares - block.sum * mean).max(0) / (n - 1)).sqrt();
    Value entry = Value::Map{{"name", block.name}};
    std::size_t column = 2;
    for (const Eigen::ArrayXd* figures : {&share, &mean, &error}) {
      Table::Column& target = table.columns[column++];
      target.numbers.insert(target.numbers.end(), figures->begin(), figures->end());
      entry[target.name] = std::vector<double>(figures->begin(), figures->end());
    }
    details["blocks"].push_back(std::move(entry));
    table.columns[0].text.insert(table.columns[0].text.end(), block.variables.size(), block.name);
    table.columns[1].text.insert(table.columns[1].text.end(), block.variables.begin(),
                                 block.variables.end());

    std::vector<Index> order(block.variables.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {},
                             [&](Index j) { return std::pair(-share(j), -std::abs(mean(j))); });
    std::string line = "  " + block.name + " ";
    for (std::size_t k = 0; k < std::min<std::size_t>(order.size(), 5); ++k) {
      line += fmt::format("{} {} {:.0f}%", k > 0 ? "," : "", block.variables[order[k]],
                          100 * share(order[k]));
    }
    report.summary.push_back(std::move(line));
  }
  report.details["bootstrap"] = std::move(details);
  report.tables.push_back(std::move(table));
}

}  // namespace riemopt::detail
