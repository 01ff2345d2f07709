#include <fmt/format.h>

#include "output/report/chart.hpp"
#include "output/report/html.hpp"
#include "output/report/report.hpp"
#include "output/tables.hpp"
#include "study/p_values.hpp"

namespace riemopt::output {
namespace {

/// A figure over a grid, whose table has a column for each axis first.
struct GridFigure {
  const Table& table;
  const Value::Map& axes;
  std::string name;
  std::vector<double> values;
  std::vector<double> errors{};
  Index chosen = -1;

  Index length(std::size_t axis) const { return std::ssize(axes[axis].second.items()); }
  Index stride(std::size_t axis) const {
    return axis + 1 == axes.size() ? 1 : length(axis + 1) * stride(axis + 1);
  }
  Index place(Index point, std::size_t axis) const {
    return std::max<Index>(point, 0) / stride(axis) % length(axis);
  }
  /// A table that was loaded from a CSV file may have been edited.
  bool covers_grid() const {
    if (axes.empty() || table.columns.size() < axes.size()) return false;
    const auto points = static_cast<std::size_t>(length(0) * stride(0));
    return values.size() == points && row_count(table) == points;
  }
  /// The point that differs from `point` by being at `step` along one axis.
  Index moved(Index point, std::size_t axis, Index step) const {
    return point + (step - place(point, axis)) * stride(axis);
  }

  Scale names(std::size_t axis) const {
    std::vector<std::string> texts;
    for (Index step = 0; step < length(axis); ++step)
      texts.push_back(cell_text(table.columns[axis], step * stride(axis)));
    return {axes[axis].first, texts};
  }

  /// Along one axis, through the chosen point.
  std::string curve(std::size_t axis) const {
    const std::vector<double>& numbers = table.columns[axis].numbers;
    const bool by_number = !numbers.empty() && chosen < 0;
    std::vector<double> x;
    std::vector<double> y;
    std::vector<double> reach;
    for (Index step = 0; step < length(axis); ++step) {
      const Index point = moved(std::max<Index>(chosen, 0), axis, step);
      x.push_back(by_number ? numbers[point] : static_cast<double>(step));
      y.push_back(values[point]);
      for (const double sign : {-1, 1})
        reach.push_back(y.back() + (errors.empty() ? 0 : sign * errors[point]));
    }
    const bool logarithmic =
        by_number && std::ranges::min(x) > 0 && x[x.size() / 2] < std::ranges::max(x) / 8;
    Chart chart(by_number ? Scale(axes[axis].first, x, logarithmic) : names(axis), {name, reach});
    for (std::size_t i = 0; !errors.empty() && i < x.size(); ++i)
      chart.box(x[i] - 0.5, reach[2 * i], x[i] + 0.5, reach[2 * i + 1], 0.15);
    // Names have no order for a line to show.
    if (!numbers.empty() && x.size() <= 100) chart.line(x, y);
    if (chosen >= 0) chart.mark(x[place(chosen, axis)], values[chosen]);
    return chart.dots(x, y, x.size() > 100 ? 4 : 7).svg();
  }

  /// Over the last two axes, through the chosen point.
  std::string heat_map() const {
    const std::size_t up = axes.size() - 2;
    const std::size_t along = axes.size() - 1;
    const Index first = moved(moved(std::max<Index>(chosen, 0), up, 0), along, 0);
    const Eigen::Map<const Eigen::ArrayXd> shown(&values[first], length(up) * length(along));
    if (shown.size() > 2500) return "";
    const double low = shown.isNaN().select(HUGE_VAL, shown).minCoeff();
    const double high = shown.isNaN().select(-HUGE_VAL, shown).maxCoeff();
    Chart chart(names(along), names(up));
    const auto draw = [&](Index point, bool marked) {
      const auto x = static_cast<double>(place(point, along));
      const auto y = static_cast<double>(place(point, up));
      const double shade = 0.04 + 0.66 * (values[point] - low) / std::max(high - low, 1e-300);
      chart.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5, shade,
                fmt::format(fmt::runtime(chosen >= 0 ? "{:.2f}" : "{:.4g}"), values[point]),
                marked);
    };
    for (Index point = first; point < first + shown.size(); ++point) {
      if (point != chosen) draw(point, false);
    }
    if (chosen >= 0) draw(chosen, true);
    return chart.svg();
  }
};

std::string sweep_cards(const Result& result) {
  const Table* table = table_named(result, "sweep");
  if (result.runs.empty() || table == nullptr) return "";
  const Value::Map& axes = result.config.at("sweep").entries();
  std::string html;
  std::vector<std::string> names{"objective"};
  for (const Report::Figure& figure : result.report.figures) names.push_back(figure.name);
  names.emplace_back("iterations");
  for (const std::string& name : names) {
    const GridFigure figure{*table, axes, name, column_named(*table, name)};
    if (figure.values.size() < 2 || axes.size() > 2 || !figure.covers_grid()) continue;
    html += card(fmt::format("The {} of each run", name),
                 axes.size() == 1 ? figure.curve(0) : figure.heat_map());
  }
  return html + card("Runs", html_table(without_empty_columns(*table), 40), "", true);
}

std::string tuning_cards(const Result& result) {
  const Value* tuning = result.report.details.find("tuning");
  const Table* table = table_named(result, "tuning");
  if (tuning == nullptr || table == nullptr) return "";
  const GridFigure figure{*table,
                          tuning->at("grid").entries(),
                          tuning->at("score").text(),
                          tuning->at("scores").numbers(),
                          tuning->at("standard_errors").numbers(),
                          tuning->at("best_index").integer()};
  if (!figure.covers_grid()) return "";
  const std::size_t count = figure.axes.size();
  std::string html;
  if (count >= 2) {
    html += card("Tuning: " + figure.name, figure.heat_map(),
                 fmt::format("The mean over {} folds{}. The frame marks the choice.",
                             tuning->at("folds").integer(),
                             count > 2 ? ", with the other keys at their best" : ""));
  }
  for (std::size_t axis = 0; axis < (count >= 2 ? count - 2 : 1); ++axis) {
    html += card("Tuning: " + figure.axes[axis].first, figure.curve(axis),
                 "The band is one standard error. The ring marks the choice.");
  }
  return html;
}

std::string permutations_card(const Result& result) {
  const Value* test = result.report.details.find("permutations");
  if (test == nullptr) return "";
  const std::vector<double> permuted = test->at("permuted").numbers();
  const double observed = test->at("observed").number();
  const double low = std::min(observed, std::ranges::min(permuted));
  const double high = std::max(observed, std::ranges::max(permuted));
  std::vector<double> counts(30);
  const double width = std::max((high - low) / 30, 1e-300);
  for (const double value : permuted)
    ++counts[std::min<std::size_t>(29, static_cast<std::size_t>((value - low) / width))];
  Chart chart({test->at("statistic").text(), {low, high}},
              {"permutations", {0, std::ranges::max(counts)}});
  for (int bin = 0; bin < 30; ++bin) {
    if (counts[bin] > 0)
      chart.box(low + bin * width, 0, low + (bin + 0.92) * width, counts[bin], 0.7);
  }
  return card("Permutations: " +
                  detail::p_value_text(test->at("p_value").number(), test->at("count").integer()),
              chart.mark(observed, 0).svg(), "The ring marks the data as it is.");
}

}  // namespace

std::string components_card(const Result& result) {
  const std::vector<FittedModel::Block>& blocks = result.report.model.blocks;
  const std::size_t count = blocks.empty() ? 0 : blocks.front().weights.size();
  Table table{"components", {{"component"}}};
  for (std::size_t c = 1; c <= count; ++c) table.columns[0].text.push_back(std::to_string(c));
  std::string note;
  const auto add = [&](const char* study, const char* name, const char* meaning,
                       const auto& text_of) {
    const Value* whole = result.report.details.find(study);
    const Value* parts = whole != nullptr ? whole->find("components") : nullptr;
    if (parts == nullptr) return;
    Table::Column& column = table.columns.emplace_back(Table::Column{name});
    for (const Value& part : parts->items()) column.text.push_back(text_of(*whole, part));
    column.text.resize(count, "not tested");
    note += meaning;
  };
  add("permutations", "test", "A p-value tests for any association beyond the earlier components. ",
      [](const Value& whole, const Value& part) {
        return detail::p_value_text(part.at("p_value").number(), whole.at("count").integer());
      });
  add("bootstrap", "stability",
      "A stability of 1 means that every resample gives the same weights.",
      [](const Value&, const Value& part) {
        return fmt::format("{:.2f}", part.at("stability").number());
      });
  if (count < 2 || table.columns.size() < 2) return "";
  return card("How many components to keep", html_table(table, count), note, true);
}

std::string study_cards(const Result& result) {
  return sweep_cards(result) + tuning_cards(result) + permutations_card(result);
}

}  // namespace riemopt::output
