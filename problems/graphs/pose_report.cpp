#include "graphs/pose_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace riemopt::problems {
namespace {

using Poses = std::vector<detail::Pose>;

constexpr std::size_t worst_edges = 5;
/// A drawing of more poses would only make the page heavy.
constexpr Index most_drawn_poses = 10'000;
constexpr std::size_t most_drawn_parts = 50;

void add_warnings(const PoseModel& model, Report& report) {
  const detail::PoseGraph& graph = model.graph();
  if (model.anchors().size() > 1) {
    report.warnings.push_back(fmt::format(
        "the graph is disconnected: each of its {} parts is solved by itself, and nothing relates "
        "their poses",
        model.anchors().size()));
  }
  const auto is_loop = [](const PoseModel::Edge& edge) { return edge.from == edge.to; };
  if (const auto loop = std::ranges::find_if(graph.edges, is_loop); loop != graph.edges.end()) {
    report.warnings.push_back(
        fmt::format("a self-loop adds a constant to the objective, and moves no pose; the graph "
                    "has {}, from line {}",
                    std::ranges::count_if(graph.edges, is_loop), loop->line));
  }
  const auto moves = [&](int pose) { return model.anchors()[model.parts()[pose]] != pose; };
  if (const auto pose = std::ranges::find_if(graph.fixed, moves); pose != graph.fixed.end()) {
    report.warnings.push_back(fmt::format(
        "FIX holds one pose in each connected part, the first that it names; the pose {} has moved",
        graph.ids[*pose]));
  }
}

void add_poses(const PoseModel& model, const Poses& poses, Report& report) {
  const Index d = model.dimension();
  const Index skipped = model.has_translations() ? 0 : d;
  const std::vector<std::string> names =
      d == 2 ? std::vector<std::string>{"x", "y", "theta"}
             : std::vector<std::string>{"x", "y", "z", "qx", "qy", "qz", "qw"};
  // Ids may have more digits than a double.
  Table table{"poses", {{"id"}, {"part"}}};
  for (Index k = skipped; k < std::ssize(names); ++k) table.columns.push_back({names[k]});
  Value::List rotations;
  Value::List translations;
  for (Index i = 0; i < model.size(); ++i) {
    table.columns[0].text.push_back(std::to_string(model.graph().ids[i]));
    table.columns[1].numbers.push_back(model.parts()[i] + 1);
    const std::vector<double> numbers = detail::g2o_numbers(poses[i], d);
    for (Index k = skipped; k < std::ssize(numbers); ++k)
      table.columns[2 + k - skipped].numbers.push_back(numbers[k]);
    Value::List rows;
    rows.reserve(d);
    for (Index a = 0; a < d; ++a) {
      const auto row = poses[i].rotation.row(a).head(d);
      rows.emplace_back(std::vector<double>(row.begin(), row.end()));
    }
    rotations.emplace_back(std::move(rows));
    if (skipped == 0) translations.emplace_back(std::vector(numbers.begin(), numbers.begin() + d));
  }
  report.details["ids"] = Value::List(model.graph().ids.begin(), model.graph().ids.end());
  report.details["rotations"] = std::move(rotations);
  if (skipped == 0) report.details["translations"] = std::move(translations);
  report.tables.push_back(std::move(table));
  report.files.push_back({"poses.g2o", detail::g2o_text(model.graph(), poses)});
}

void add_edges(const PoseModel& model, const Poses& poses, Report& report) {
  const detail::PoseGraph& graph = model.graph();
  std::vector<PoseModel::Misfit> misfits;
  std::vector<double> part_costs(model.anchors().size());
  double before = 0;
  for (const PoseModel::Edge& edge : graph.edges) {
    part_costs[model.parts()[edge.from]] += misfits.emplace_back(model.misfit(edge, poses)).cost;
    before += model.misfit(edge, model.guesses()).cost;
  }
  report.details["initial_objective"] = before;
  for (std::size_t part = 0; part < part_costs.size(); ++part) {
    report.details["parts"].push_back(
        Value::Map{{"anchor", graph.ids[model.anchors()[part]]}, {"objective", part_costs[part]}});
  }
  report.summary.push_back(fmt::format(
      "{} poses and {} edges in {} dimensions. The objective was {:.9g} at the file's poses.",
      model.size(), graph.edges.size(), graph.dimension, before));
  report.summary.emplace_back("The edges that fit worst:");

  std::vector<std::size_t> order(misfits.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t e) { return -misfits[e].cost; });
  Table table{"edges", {{"from"}, {"to"}, {"line"}, {"cost"}, {"angle"}, {"distance"}}};
  for (const std::size_t e : order) {
    const PoseModel::Edge& edge = graph.edges[e];
    const auto [chord, distance, cost] = misfits[e];
    const double angle = 2 * std::asin(std::min(1.0, chord / std::sqrt(8.0)));
    table.columns[0].text.push_back(std::to_string(graph.ids[edge.from]));
    table.columns[1].text.push_back(std::to_string(graph.ids[edge.to]));
    std::size_t column = 2;
    for (const double number : {static_cast<double>(edge.line), cost, angle, distance})
      table.columns[column++].numbers.push_back(number);
    if (table.columns[0].text.size() > worst_edges) continue;
    report.summary.push_back(fmt::format(
        "  {} to {} (line {}): cost {:.4g}, off by {:.3g}°{}", graph.ids[edge.from],
        graph.ids[edge.to], edge.line, cost, angle * 180 / std::numbers::pi,
        model.has_translations() ? fmt::format(" and a distance of {:.3g}", distance) : ""));
  }
  if (!model.has_translations()) table.columns.pop_back();
  report.tables.push_back(std::move(table));
}

Report::Chart trajectory(const PoseModel& model, const Poses& poses, std::string title) {
  Report::Chart chart{.title = std::move(title), .x = {"x"}, .y = {"y"}, .map = true};
  chart.note = fmt::format("The poses in the order of their ids{}.",
                           model.dimension() == 3 ? ", seen along z" : "");
  chart.series.resize(std::min(model.anchors().size(), most_drawn_parts),
                      {.x = {}, .y = {}, .style = Report::Chart::Style::line});
  for (Index i = 0; i < model.size(); i += 1 + (model.size() - 1) / most_drawn_poses) {
    if (model.parts()[i] >= std::ssize(chart.series)) continue;
    chart.series[model.parts()[i]].x.push_back(poses[i].translation.x());
    chart.series[model.parts()[i]].y.push_back(poses[i].translation.y());
  }
  return chart;
}

}  // namespace

void report_poses(const PoseModel& model, ConstView x, Report& report) {
  Poses poses = model.poses(x);
  add_warnings(model, report);
  add_edges(model, poses, report);
  std::vector<Eigen::Vector3d> anchors;
  for (const int anchor : model.anchors()) anchors.push_back(poses[anchor].translation);
  for (Index i = 0; i < model.size(); ++i) {
    const int part = model.parts()[i];
    // Rotations alone leave each pose where the file has it.
    const Index held = model.has_translations() ? model.anchors()[part] : i;
    poses[i].translation =
        (poses[i].translation - anchors[part]) + model.guesses()[held].translation;
  }
  add_poses(model, poses, report);
  if (!model.has_translations()) return;
  report.charts.push_back(trajectory(model, model.guesses(), "Trajectory before"));
  report.charts.push_back(trajectory(model, poses, "Trajectory after"));
}

}  // namespace riemopt::problems
