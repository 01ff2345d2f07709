// Journals keep these maps, so a key keeps its meaning for good.
#include "base/names.hpp"
#include "driver/trajectory.hpp"

namespace riemopt::detail {
namespace {

constexpr std::size_t history_columns = 5;

}  // namespace

Value trajectory_value(const Trajectory& path, bool with_history) {
  Value::Map map;
  map.reserve(16);
  map.emplace_back("x", std::vector<double>(path.x.data(), path.x.data() + path.x.size()));
  map.emplace_back("status", to_string(path.status));
  map.emplace_back("cost", path.cost);
  map.emplace_back("gradient_norm", path.gradient_norm);
  map.emplace_back("scale", path.scale);
  map.emplace_back("target", path.target);
  map.emplace_back("iterations", path.iterations());
  Value value = std::move(map);
  if (!path.message.empty()) value["message"] = path.message;
  if (path.bound && std::isfinite(path.bound->value))
    value["bound"] = Value::List{path.bound->value, path.bound->method};
  if (path.bound && !path.bound->reason.empty()) value["bound_reason"] = path.bound->reason;
  if (path.verdict) {
    value["type"] = to_string(path.verdict->type);
    value["strict"] = path.verdict->strict;
    value["type_reason"] = path.verdict->reason;
  }
  if (path.asked_for_bound) value["asked_for_bound"] = true;
  if (path.complete) value["complete"] = true;
  if (path.exact) value["exact"] = true;
  for (const Trajectory& other : path.listed)
    value["listed"].push_back(trajectory_value(other, false));
  if (!with_history) return value;

  std::vector<double> history;
  history.reserve(history_columns * path.history.size());
  for (const HistoryRow& row : path.history) {
    history.insert(history.end(), {row.objective, row.gradient_norm, row.residual,
                                   static_cast<double>(row.evaluations), 1.0 * row.solver});
  }
  value["history"] = std::move(history);
  value["solvers"] = Value::List(path.solvers.begin(), path.solvers.end());
  value["evaluations"] = path.work.evaluations;
  value["counts"] = Value::Map(path.work.counts.begin(), path.work.counts.end());
  return value;
}

Eigen::MatrixXd point_of(const Value& numbers, const Manifold& manifold) {
  const std::vector<double> x = numbers.numbers();
  if (std::ssize(x) != manifold.rows() * manifold.cols()) {
    throw Error("a stored point does not have the size of this problem's points");
  }
  return Eigen::Map<const Eigen::MatrixXd>(x.data(), manifold.rows(), manifold.cols());
}

Trajectory trajectory_of(const Value& value, const Manifold& manifold) {
  Trajectory path{.x = point_of(value.at("x"), manifold),
                  .status = named(value.at("status"), Status::infeasible),
                  .cost = value.at("cost").number(),
                  .gradient_norm = value.at("gradient_norm").number(),
                  .scale = value.at("scale").number(),
                  .target = value.at("target").number(),
                  .asked_for_bound = value.find("asked_for_bound") != nullptr,
                  .complete = value.find("complete") != nullptr,
                  .exact = value.find("exact") != nullptr};
  if (const Value* message = value.find("message")) path.message = message->text();
  // A type without these keys came from a weaker test, so the point is tested again.
  if (const Value* strict = value.find("strict")) {
    path.verdict = {named(value.at("type"), PointType::saddle), strict->flag(),
                    value.at("type_reason").text()};
  }
  if (const Value* bound = value.find("bound")) {
    path.bound = {bound->items().at(0).number(), bound->items().at(1).text()};
  }
  if (const Value* reason = value.find("bound_reason")) {
    path.bound = path.bound.value_or(Bound{-HUGE_VAL, ""});
    path.bound->reason = reason->text();
  }
  if (const Value* listed = value.find("listed")) {
    for (const Value& other : listed->items())
      path.listed.push_back(trajectory_of(other, manifold));
  }
  if (value.find("history") == nullptr) {
    path.forgotten_iterations = value.at("iterations").integer();
    return path;
  }
  const std::vector<double> rows = value.at("history").numbers();
  for (std::size_t i = 0; i + history_columns <= rows.size(); i += history_columns) {
    path.history.push_back({rows[i], rows[i + 1], rows[i + 2], static_cast<Index>(rows[i + 3]),
                            static_cast<int>(rows[i + 4])});
  }
  for (const Value& name : value.at("solvers").items()) path.solvers.push_back(name.text());
  path.work.evaluations = value.at("evaluations").integer();
  for (const auto& [name, count] : value.at("counts").entries())
    path.work.counts[name] = count.integer();
  if (!manifold.embedded()) path.reach = manifold.reach(path.x);
  return path;
}

}  // namespace riemopt::detail
