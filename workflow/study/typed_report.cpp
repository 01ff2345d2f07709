#include "study/typed_report.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "released/details.hpp"

namespace riemopt::detail {
namespace {

bool has_sound_sizes(const FittedModel::Block& block, std::size_t components) {
  const auto fits = [&](const std::vector<double>& own) {
    return own.size() == block.variables.size();
  };
  const auto all_fit = [&](const std::vector<std::vector<double>>& weights) {
    return weights.size() == components && std::ranges::all_of(weights, fits);
  };
  return components > 0 && all_fit(block.weights) &&
         (block.original_weights.empty() || (all_fit(block.original_weights) && fits(block.means)));
}

}  // namespace

void settle_report(const Value& config, Report& report) {
  released::adopt_details(config, report);
  const std::vector<FittedModel::Block>& blocks = report.model.blocks;
  const auto unsound = std::ranges::find_if(blocks, [&](const FittedModel::Block& block) {
    return !has_sound_sizes(block, blocks.front().weights.size());
  });
  if (unsound != blocks.end()) {
    report.warnings.push_back(
        fmt::format("the problem's fitted model is left out: its block '{}' does not have one "
                    "mean, and one weight of each component, for each variable",
                    unsound->name));
    report.model = {};
  }
  std::erase_if(report.charts, [&](const Report::Chart& chart) {
    const auto paired = [](const auto& series) { return series.x.size() == series.y.size(); };
    if (std::ranges::all_of(chart.series, paired)) return false;
    report.warnings.push_back(fmt::format(
        "the problem's chart '{}' is left out: a series has x and y of different lengths",
        chart.title));
    return true;
  });
}

}  // namespace riemopt::detail
