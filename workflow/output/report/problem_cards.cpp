#include <fmt/format.h>

#include <numeric>

#include "output/report/chart.hpp"
#include "output/report/html.hpp"
#include "output/report/report.hpp"

namespace riemopt::output {
namespace {

std::string weights_card(const FittedModel::Block& block, const std::vector<double>& weights,
                         const Value* resampled, const std::string& title) {
  std::vector<std::size_t> order(weights.size());
  std::iota(order.begin(), order.end(), 0);
  std::erase_if(order, [&](std::size_t j) { return !(std::abs(weights[j]) > 0); });
  std::ranges::stable_sort(order, {}, [&](std::size_t j) { return -std::abs(weights[j]); });
  // An older result has no intervals, and does not say whether the fit selects.
  const auto figures = [&](const char* key) {
    const Value* found = resampled != nullptr ? resampled->find(key) : nullptr;
    return found != nullptr ? found->numbers() : std::vector<double>();
  };
  const Value* sparse = resampled != nullptr ? resampled->find("sparse") : nullptr;
  const std::vector<double> selected =
      sparse == nullptr || sparse->flag() ? figures("selected") : std::vector<double>();
  const std::vector<double> low = figures("low");
  const std::vector<double> high = figures("high");
  constexpr std::size_t most = 12;
  std::vector<Bar> rows;
  for (std::size_t k = 0; k < std::min(order.size(), most); ++k) {
    const std::size_t j = order[k];
    rows.push_back({block.variables.at(j), weights[j], fmt::format("{:+.3f}", weights[j])});
    if (!selected.empty()) rows.back().figure += fmt::format(" ({:.0f}%)", 100 * selected.at(j));
    if (!low.empty()) rows.back().interval = std::pair(low.at(j), high.at(j));
  }
  std::string note = fmt::format("{} of {} are not zero.", order.size(), weights.size());
  if (order.size() > most) note += " These are the largest; all are in weights.csv.";
  if (!low.empty()) note += " The lines are 95% bootstrap intervals.";
  if (!selected.empty()) note += " In brackets: how often the bootstrap selects each.";
  return card(title, signed_bars(rows), note);
}

/// The bootstrap's entry for a block, or null.
const Value* resampled_block(const Result& result, const std::string& name, std::size_t component) {
  const Value* bootstrap = result.report.details.find("bootstrap");
  if (bootstrap != nullptr && component > 0) {
    const Value* all = bootstrap->find("components");
    bootstrap =
        all != nullptr && component < all->items().size() ? &all->items()[component] : nullptr;
  }
  if (bootstrap == nullptr) return nullptr;
  for (const Value& entry : bootstrap->at("blocks").items()) {
    if (entry.at("name").text() == name) return &entry;
  }
  return nullptr;
}

std::string weights_cards(const Result& result) {
  const std::vector<FittedModel::Block>& blocks = result.report.model.blocks;
  const std::size_t components = blocks.empty() ? 0 : blocks.front().weights.size();
  std::string html;
  std::size_t shown = 0;
  for (std::size_t c = 0; c < components && shown < 6; ++c) {
    for (std::size_t i = 0; i < std::min<std::size_t>(blocks.size(), 12); ++i, ++shown) {
      const FittedModel::Block& block = blocks[i];
      const std::string number = components > 1 ? fmt::format(", component {}", c + 1) : "";
      html += weights_card(block, block.weights.at(c), resampled_block(result, block.name, c),
                           "Weights of " + block.name + number);
    }
  }
  return html;
}

std::string chart_card(const Report::Chart& given) {
  using Style = Report::Chart::Style;
  std::vector<double> across;
  std::vector<double> up;
  for (const Report::Chart::Series& series : given.series) {
    if (series.x.size() != series.y.size()) return "";
    across.insert(across.end(), series.x.begin(), series.x.end());
    up.insert(up.end(), series.y.begin(), series.y.end());
  }
  if (given.map) widen_to_map(across, up);
  Chart chart({given.x.title, across, given.x.logarithmic},
              {given.y.title, up, given.y.logarithmic});
  for (const Report::Chart::Series& series : given.series) {
    if (series.style == Style::dots) chart.dots(series.x, series.y, series.dot_size, series.label);
    if (series.style == Style::line) chart.line(series.x, series.y, given.map);
    for (std::size_t i = 0; series.style == Style::rings && i < series.x.size(); ++i)
      chart.mark(series.x[i], series.y[i]);
  }
  // The series take turns, so that each gets some of the room.
  std::size_t longest = 0;
  for (const Report::Chart::Series& series : given.series)
    longest = std::max(longest, series.names.size());
  for (std::size_t i = 0; i < longest; ++i) {
    for (const Report::Chart::Series& series : given.series) {
      if (i < std::min(series.names.size(), series.x.size()))
        chart.name(series.x[i], series.y[i], series.names[i]);
    }
  }
  return card(given.title, chart.svg(), given.note);
}

}  // namespace

std::string problem_cards(const Result& result) {
  std::string html;
  for (const Report::Chart& chart : result.report.charts) html += chart_card(chart);
  return html + weights_cards(result);
}

}  // namespace riemopt::output
