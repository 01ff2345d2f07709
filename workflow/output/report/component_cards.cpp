#include <fmt/format.h>

#include <numeric>

#include "report/chart.hpp"
#include "report/html.hpp"
#include "report/report.hpp"

namespace riemopt::cli {
namespace {

std::string weights_card(const Value& block, const std::vector<double>& weights,
                         const Value* resampled, const std::string& title) {
  std::vector<std::size_t> order(weights.size());
  std::iota(order.begin(), order.end(), 0);
  std::erase_if(order, [&](std::size_t j) { return !(std::abs(weights[j]) > 0); });
  std::ranges::stable_sort(order, {}, [&](std::size_t j) { return -std::abs(weights[j]); });
  const std::vector<double> selected =
      resampled != nullptr ? resampled->at("selected").numbers() : std::vector<double>();
  constexpr std::size_t most = 12;
  std::vector<Bar> rows;
  for (std::size_t k = 0; k < std::min(order.size(), most); ++k) {
    const std::size_t j = order[k];
    rows.push_back({block.at("variables").items().at(j).text(), weights[j],
                    fmt::format("{:+.3f}", weights[j])});
    if (!selected.empty()) rows.back().figure += fmt::format(" ({:.0f}%)", 100 * selected.at(j));
  }
  std::string note = fmt::format("{} of {} are not zero.", order.size(), weights.size());
  if (order.size() > most) note += " These are the largest; all are in weights.csv.";
  if (!selected.empty()) note += " In brackets: how often the bootstrap selects each.";
  return card(title, bars(rows, rows.empty() ? 1 : std::abs(rows[0].value)), note);
}

/// The first two columns of scores: one component of two blocks, or two components of one.
std::string scores_card(const Result& result) {
  const Table* table = table_named(result, "scores");
  if (table == nullptr || table->columns.size() < 2) return "";
  const Table::Column& up = table->columns[std::min<std::size_t>(2, table->columns.size() - 1)];
  Table::Column along = table->columns[1];
  if (table->columns.size() == 2) {
    along.name = "sample";
    std::iota(along.numbers.begin(), along.numbers.end(), 1.0);
  }
  Chart chart({along.name, along.numbers}, {up.name, up.numbers});
  return card("Scores",
              chart.dots(along.numbers, up.numbers, up.numbers.size() > 300 ? 4 : 7).svg(),
              fmt::format("One dot for each of {} samples.", up.numbers.size()));
}

}  // namespace

std::string component_cards(const Result& result) {
  const Value* components = result.report.details.find("components");
  const Value* blocks = result.report.details.find("blocks");
  if (components == nullptr || blocks == nullptr) return "";
  const Value* bootstrap = result.report.details.find("bootstrap");
  std::string html;
  std::size_t shown = 0;
  for (std::size_t c = 0; c < components->items().size() && shown < 6; ++c) {
    for (std::size_t i = 0; i < std::min<std::size_t>(blocks->items().size(), 12); ++i, ++shown) {
      const Value& block = blocks->items()[i];
      const Value* resampled = nullptr;
      for (std::size_t k = 0;
           c == 0 && bootstrap != nullptr && k < bootstrap->at("blocks").items().size(); ++k) {
        const Value& entry = bootstrap->at("blocks").items()[k];
        if (entry.at("name").text() == block.at("name").text()) resampled = &entry;
      }
      const std::string number =
          components->items().size() > 1 ? fmt::format(", component {}", c + 1) : "";
      html += weights_card(block, components->items()[c].at("weights").items().at(i).numbers(),
                           resampled, "Weights of " + block.at("name").text() + number);
    }
  }
  return html + scores_card(result);
}

}  // namespace riemopt::cli
