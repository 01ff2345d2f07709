#include "study/bootstrap_tally.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace riemopt::detail {
namespace {

/// Weights that are more alike than this share over half of their squares, so that two orthogonal
/// components cannot both be like a third.
constexpr double same_component = 0.7072;
/// An interval leaves out this share of the resamples at each end.
constexpr double interval_tail = 0.025;

/// The cosine between two sets of weights, as a mean over the blocks.
double cosine_of(const std::vector<Eigen::VectorXd>& a, const std::vector<Eigen::VectorXd>& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) sum += a[i].normalized().dot(b[i].normalized());
  return sum / static_cast<double>(std::max<std::size_t>(1, a.size()));
}

/// For each variable of a block.
struct WeightSpread {
  std::vector<double> selected;
  std::vector<double> mean;
  std::vector<double> error;
  std::vector<double> low;
  std::vector<double> high;

  WeightSpread(const std::vector<std::vector<double>>& seen, Index count) {
    const auto n = static_cast<double>(count);
    const auto tail = static_cast<std::size_t>(interval_tail * (n - 1));
    for (std::vector<double> values : seen) {
      selected.push_back(static_cast<double>(values.size()) / n);
      values.resize(count);
      const Eigen::Map<const Eigen::ArrayXd> all(values.data(), count);
      mean.push_back(all.mean());
      error.push_back(std::sqrt((all - mean.back()).square().sum() / (n - 1)));
      if (selected.back() > 0) std::ranges::sort(values);
      low.push_back(values[tail]);
      high.push_back(values[values.size() - 1 - tail]);
    }
  }

  /// Whether the fit selects. A constant variable has no weight even in a dense one.
  bool is_sparse(const Eigen::VectorXd& fitted) const {
    const Eigen::Map<const Eigen::ArrayXd> shares(selected.data(), fitted.size());
    return 2 * (fitted.array() == 0).count() >= fitted.size() ||
           (fitted.array() == 0 && shares > 0).any();
  }

  std::string line(const std::vector<std::string>& variables, const Eigen::VectorXd& fitted) const {
    const bool sparse = is_sparse(fitted);
    std::vector<Index> order(variables.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order, {}, [&](Index j) {
      return std::tuple(sparse ? -selected[j] : 0, -std::abs(sparse ? mean[j] : fitted(j)), j);
    });
    order.resize(std::min<std::size_t>(order.size(), sparse ? 5 : 3));
    std::string text = sparse ? "selected most often:" : "intervals:";
    for (const Index j : order) {
      text += fmt::format("{} {} ", j != order.front() ? "," : "", variables[j]);
      text += sparse ? fmt::format("{:.0f}%", 100 * selected[j])
                     : fmt::format("{:+.3g} ({:+.2g} to {:+.2g})", fitted(j), low[j], high[j]);
    }
    return text;
  }
};

}  // namespace

BootstrapTally::BootstrapTally(const FittedModel& model)
    : model_(model), components_(model.blocks.front().weights.size()) {
  for (std::size_t i = 0; i < model.blocks.size(); ++i) {
    if (model.blocks[i].of_samples) continue;
    positions_.push_back(i);
    for (std::size_t c = 0; c < components_.size(); ++c) {
      const std::vector<double>& weights = model.blocks[i].weights[c];
      components_[c].fitted.emplace_back(
          Eigen::Map<const Eigen::VectorXd>(weights.data(), std::ssize(weights)));
      components_[c].seen.emplace_back(weights.size());
    }
  }
}

Value BootstrapTally::outcome_of(const Result& fit) {
  const std::vector<FittedModel::Block>& blocks = fit.report.model.blocks;
  if (blocks.empty()) throw Error("the problem gives no fitted model");
  Value outcome;
  for (std::size_t c = 0; c < blocks.front().weights.size(); ++c) {
    Value component;
    for (const FittedModel::Block& block : blocks) {
      std::vector<double> pairs;
      for (std::size_t j = 0; j < block.weights[c].size(); ++j) {
        if (block.weights[c][j] != 0)
          pairs.insert(pairs.end(), {static_cast<double>(j), block.weights[c][j]});
      }
      component.push_back(std::move(pairs));
    }
    if (c == 0) {
      outcome["weights"] = std::move(component);
    } else {
      outcome["later"].push_back(std::move(component));
    }
  }
  return outcome;
}

BootstrapTally::Weights BootstrapTally::unpacked(const Value& blocks) const {
  Weights weights;
  for (const std::size_t position : positions_) {
    const FittedModel::Block& block = model_.blocks[position];
    Eigen::VectorXd& own = weights.emplace_back(Eigen::VectorXd::Zero(std::ssize(block.variables)));
    if (position >= blocks.items().size()) throw Error("a model has no block " + block.name);
    const std::vector<double> pairs = blocks.items()[position].numbers();
    for (std::size_t k = 0; k + 1 < pairs.size(); k += 2) {
      const auto variable = static_cast<Index>(pairs[k]);
      if (variable >= own.size()) throw Error("a model has more variables in " + block.name);
      own(variable) = pairs[k + 1];
    }
  }
  return weights;
}

void BootstrapTally::add(const Value& outcome) {
  std::vector<Weights> found{unpacked(outcome.at("weights"))};
  if (const Value* later = outcome.find("later")) {
    for (const Value& blocks : later->items()) found.push_back(unpacked(blocks));
  }
  found.resize(std::min(found.size(), components_.size()));
  // Components of about equal strength come in any order.
  const auto alike = [&](std::size_t c, std::size_t k) {
    return std::abs(cosine_of(components_[c].fitted, found[k])) > same_component;
  };
  for (std::size_t c = 0; c < found.size(); ++c) {
    for (std::size_t k = 0; k < found.size() && !alike(c, c); ++k) {
      if (alike(c, k) && !alike(k, k)) std::swap(found[c], found[k]);
    }
  }
  for (std::size_t c = 0; c < found.size(); ++c) {
    Component& component = components_[c];
    double agreement = 0;
    for (std::size_t i = 0; i < positions_.size(); ++i)
      agreement += found[c][i].dot(component.fitted[i]);
    const double sign = model_.free_sign && agreement < 0 ? -1 : 1;
    component.likeness += sign * cosine_of(component.fitted, found[c]);
    ++component.count;
    for (std::size_t i = 0; i < positions_.size(); ++i) {
      for (Index j = 0; j < found[c][i].size(); ++j) {
        if (found[c][i](j) != 0) component.seen[i][j].push_back(sign * found[c][i](j));
      }
    }
  }
}

Value BootstrapTally::describe(const Component& component, std::size_t number, Table& table,
                               Report& report) const {
  const double stability = component.likeness / static_cast<double>(component.count);
  report.summary.push_back(
      fmt::format("Stability of component {}: {:.2f} in {} bootstrap resamples", number, stability,
                  component.count));
  constexpr std::array names{"selected", "mean", "standard_error", "low", "high"};
  const std::size_t first = table.columns.size();
  for (const char* name : names)
    table.columns.push_back({number == 1 ? name : fmt::format("{}_{}", name, number)});
  Value blocks = Value::List{};
  for (std::size_t i = 0; i < positions_.size(); ++i) {
    const FittedModel::Block& block = model_.blocks[positions_[i]];
    const WeightSpread spread(component.seen[i], component.count);
    Value entry =
        Value::Map{{"name", block.name}, {"sparse", spread.is_sparse(component.fitted[i])}};
    std::size_t k = 0;
    for (const auto* figures :
         {&spread.selected, &spread.mean, &spread.error, &spread.low, &spread.high}) {
      std::ranges::copy(*figures, std::back_inserter(table.columns[first + k].numbers));
      entry[names.at(k++)] = *figures;
    }
    blocks.push_back(std::move(entry));
    report.summary.push_back(
        fmt::format("  {}, {}", block.name, spread.line(block.variables, component.fitted[i])));
  }
  return Value::Map{{"stability", stability}, {"blocks", blocks}};
}

void BootstrapTally::describe(Report& report) const {
  if (components_.front().count == 0) return;
  Table table{"bootstrap", {{"block"}, {"variable"}}};
  for (const std::size_t position : positions_) {
    for (const std::string& variable : model_.blocks[position].variables) {
      table.columns[0].text.push_back(model_.blocks[position].name);
      table.columns[1].text.push_back(variable);
    }
  }
  Value::List parts;
  for (const Component& component : components_) {
    if (component.count > 0) parts.push_back(describe(component, parts.size() + 1, table, report));
  }
  report.details["bootstrap"] = Value::Map{{"count", components_.front().count},
                                           {"blocks", parts.front().at("blocks")},
                                           {"components", parts}};
  report.tables.push_back(std::move(table));
}

}  // namespace riemopt::detail
