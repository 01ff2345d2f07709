// What the folds' scores say: the setting to choose, and how well it does on new samples.
#include <fmt/format.h>

#include <cctype>
#include <cmath>

#include "study/tuning.hpp"

namespace riemopt::detail {
namespace {

/// Of the mean of each row. Repeats use the same samples, so only `folds` columns are independent.
Eigen::VectorXd standard_errors(const Eigen::MatrixXd& scores, Index folds) {
  const auto k = static_cast<double>(scores.cols());
  return (scores.colwise() - scores.rowwise().mean()).rowwise().norm() /
         std::sqrt(static_cast<double>(folds) * std::max(k - 1, 1.0));
}

/// The row with the least size among those within a standard error of the best, which exists.
Index sparsest_of(const Eigen::MatrixXd& scores, Index folds, const Eigen::VectorXd& sizes) {
  const Eigen::VectorXd means = scores.rowwise().mean();
  const Index best = best_of(means);
  // Folds differ more than settings do, so the error of a difference is often the smaller one.
  const Eigen::VectorXd slack = standard_errors(scores.rowwise() - scores.row(best), folds)
                                    .cwiseMin(standard_errors(scores.row(best), folds)(0));
  Index chosen = best;
  for (Index i = 0; i < means.size(); ++i) {
    if (means(i) >= means(best) - slack(i) &&
        std::pair(sizes(i), -means(i)) < std::pair(sizes(chosen), -means(chosen)))
      chosen = i;
  }
  return chosen;
}

/// The numbers in a value of the grid, which may have one for each block.
std::vector<double> numbers_in(const Value& value) {
  const bool list =
      value.kind() == Value::Kind::list && std::ranges::all_of(value.items(), &Value::is_number);
  return list || value.is_number() || value.kind() == Value::Kind::numbers ? value.numbers()
                                                                           : std::vector<double>();
}

/// Values a little beyond `chosen`, one for each of its numbers that no other value passes.
Value::List values_beyond(const Value& chosen, const Value::List& values) {
  const std::vector<double> own = numbers_in(chosen);
  Value::List further;
  for (std::size_t i = 0; i < own.size(); ++i) {
    bool below = false;
    bool above = false;
    bool whole = true;
    for (const Value& value : values) {
      const std::vector<double> other = numbers_in(value);
      if (other.size() != own.size()) return {};
      below = below || other[i] < own[i];
      above = above || other[i] > own[i];
      whole = whole && other[i] == std::floor(other[i]);
    }
    if (below == above || (above && own[i] == 0)) continue;
    Value::List next(own.begin(), own.end());
    next[i] = own[i] + (below ? 1 : -1) * (whole ? 1 : std::abs(own[i]) / 100);
    further.push_back(chosen.is_number() ? next[0] : Value(next));
  }
  return further;
}

std::string capitalised(std::string text) {
  if (!text.empty()) text[0] = static_cast<char>(std::toupper(static_cast<unsigned char>(text[0])));
  return text;
}

}  // namespace

Index best_of(const Eigen::VectorXd& scores) {
  Index best = -1;
  for (Index i = 0; i < scores.size(); ++i) {
    if (!std::isnan(scores(i)) && (best < 0 || scores(i) > scores(best) + 1e-9)) best = i;
  }
  return best;
}

void Tuning::warn_of_edges(const Job& job, const Resampler& data, Index chosen,
                           Report& report) const {
  for (std::size_t axis = 0; axis < grid_.axes().size(); ++axis) {
    const auto& [name, values] = grid_.axes()[axis];
    Value::Map setting = grid_.setting(chosen);
    const Value choice = setting[axis].second;
    const auto allowed = [&](const Value& value) {
      setting[axis].second = value;
      try {
        return job.registry.make_problem(problem_with(job, data, data.whole(), setting)) != nullptr;
      } catch (const Error&) {
        return false;
      }
    };
    if (std::ranges::none_of(values_beyond(choice, values), allowed)) continue;
    report.warnings.push_back(fmt::format(
        "tune: the choice {}: {} is at the edge of the grid, so a value beyond it may do better",
        name, inline_text(choice)));
  }
}

Value::Map Tuning::choose(const Job& job, const Value::List& outcomes, const Resampler& data,
                          Report& report) const {
  Eigen::MatrixXd scores = Eigen::MatrixXd::Zero(grid_.size(), repeats_ * folds_);
  Eigen::MatrixXd sizes = scores;
  const Index slab = grid_.size() / slabs_;
  std::string refusal;
  for (Index task = 0; task < tasks(); ++task) {
    const std::vector<double> part = outcomes[task].at("scores").numbers();
    if (std::ssize(part) != slab) throw Error("a stored fold does not fit this grid");
    std::ranges::copy(part, scores.data() + task * slab);
    std::ranges::copy(outcomes[task].at("sizes").numbers(), sizes.data() + task * slab);
    if (refusal.empty()) refusal = outcomes[task].at("refusal").text();
  }
  const Eigen::VectorXd means = scores.rowwise().mean();
  if (best_of(means) < 0) throw Error("tune: no setting can be fitted in every fold: " + refusal);
  if (!refusal.empty()) {
    report.warnings.push_back(
        fmt::format("tune: {} settings were left out: {}", means.array().isNaN().count(), refusal));
  }
  const auto pick = [&](const Eigen::MatrixXd& some, Index folds) {
    return sparsest_ ? sparsest_of(some, folds, sizes.rowwise().sum())
                     : best_of(some.rowwise().mean());
  };
  const Index best = pick(scores, folds_);

  // The best of many means is too hopeful. Here each fold judges the choice of the others.
  Eigen::MatrixXd judged(1, scores.cols());
  std::vector<double> tally;
  for (Index fold = 0; fold < scores.cols(); ++fold) {
    const Index first = fold - fold % folds_;
    Eigen::MatrixXd others = scores.middleCols(first, folds_ - 1);
    if (fold - first + 1 < folds_) others.col(fold - first) = scores.col(first + folds_ - 1);
    others.col(0) = means.array().isNaN().select(means, others.col(0));
    const Index choice = pick(others, folds_ - 1);
    judged(fold) = scores(choice, fold);
    const Value* tallies = outcomes[fold * slabs_ + choice / slab].find("tallies");
    if (tallies == nullptr || !data.predicts()) continue;
    const std::vector<double> own = tallies->items().at(choice % slab).numbers();
    tally.resize(own.size());
    for (std::size_t k = 0; k < own.size(); ++k) tally[k] += own[k] / static_cast<double>(repeats_);
  }

  const Eigen::VectorXd errors = standard_errors(scores, folds_);
  const std::vector<double> mean_list(means.begin(), means.end());
  const std::vector<double> error_list(errors.begin(), errors.end());
  Value::Map setting = grid_.setting(best);
  report.details["tuning"] =
      Value::Map{{"score", data.score_name()}, {"folds", folds_},
                 {"repeats", repeats_},        {"best", setting},
                 {"best_index", best},         {"best_score", means(best)},
                 {"held_out", judged.mean()},  {"grid", grid_.listed()},
                 {"scores", mean_list},        {"standard_errors", error_list}};
  report.summary.push_back(
      fmt::format("{} {:.3f} ± {:.3f}, by {}-fold cross-validation{}",
                  capitalised(data.score_name()), judged.mean(), standard_errors(judged, folds_)(0),
                  folds_, repeats_ > 1 ? fmt::format(" repeated {} times", repeats_) : ""));
  if (!tally.empty()) data.describe_errors(tally, report);
  if (!chooses()) return setting;
  Table& table = report.tables.emplace_back(Table{"tuning"});
  add_setting_columns(grid_, table);
  table.columns.push_back({"score", {}, mean_list});
  table.columns.push_back({"standard_error", {}, error_list});
  report.summary.push_back(
      fmt::format("Tuned over {} settings: {}", grid_.size(), inline_text(setting)));
  warn_of_edges(job, data, best, report);
  return setting;
}

}  // namespace riemopt::detail
