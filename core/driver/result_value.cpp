#include <array>

#include "riemopt/check.hpp"

namespace riemopt {
namespace {

constexpr int result_format = 1;

Value array_value(const Array& array) {
  if (array.cols <= 1) return array.values;
  Value::List rows;
  for (Index i = 0; i < array.rows; ++i) {
    const auto row = array.view().row(i);
    rows.emplace_back(std::vector<double>(row.begin(), row.end()));
  }
  return rows;
}

void add_point(const Point& point, Value& into) {
  into["point"] = array_value(point.real);
  if (point.imaginary.rows > 0) into["point_imag"] = array_value(point.imaginary);
}

Value number_or_null(const std::optional<double>& number) {
  return number ? Value(*number) : Value();
}

Value text_or_null(const std::string& text) { return text.empty() ? Value() : Value(text); }

Value solutions_value(const std::vector<Solution>& solutions) {
  Value list = Value::List{};
  for (const Solution& solution : solutions) {
    Value entry = Value::Map{{"objective", solution.objective},
                             {"count", solution.count},
                             {"mean_iterations", solution.mean_iterations},
                             {"type", to_string(solution.type)}};
    add_point(solution.point, entry);
    list.push_back(std::move(entry));
  }
  return list;
}

Value history_value(const Result& result) {
  Value list = Value::List{};
  for (const HistoryRow& row : result.history) {
    list.push_back(Value::Map{{"iteration", list.items().size()},
                              {"objective", row.objective},
                              {"gradient_norm", row.gradient_norm},
                              {"residual", row.residual},
                              {"evaluations", row.evaluations},
                              {"solver", result.solvers.at(static_cast<std::size_t>(row.solver))}});
  }
  return list;
}

}  // namespace

const char* to_string(Status status) {
  constexpr std::array names{"converged", "max_iterations",    "max_seconds",
                             "stalled",   "numerical_failure", "interrupted",
                             "failed",    "unbounded",         "infeasible"};
  return names.at(static_cast<std::size_t>(status));
}

const char* to_string(Level level) {
  constexpr std::array names{"none", "stationary", "local", "global"};
  return names.at(static_cast<std::size_t>(level));
}

const char* to_string(PointType type) {
  constexpr std::array names{"unknown", "minimum", "maximum", "saddle"};
  return names.at(static_cast<std::size_t>(type));
}

Value to_value(const Certificate& certificate) {
  return Value::Map{{"level", to_string(certificate.level)},
                    {"bound", number_or_null(certificate.bound)},
                    {"gap", number_or_null(certificate.gap)},
                    {"method", text_or_null(certificate.method)},
                    {"strict", certificate.strict ? Value(*certificate.strict) : Value()},
                    {"reason", text_or_null(certificate.reason)}};
}

Value to_value(const Check& check) {
  return Value::Map{{"name", check.name},
                    {"passed", check.passed},
                    {"slope", number_or_null(check.slope)},
                    {"expected_slope", number_or_null(check.expected_slope)},
                    {"detail", check.detail}};
}

Value to_value(const Result& result) {
  const std::vector<std::string>& warnings = result.report.warnings;
  Value value = Value::Map{
      {"format", result_format},
      {"version", version()},
      {"status", to_string(result.status)},
      {"message", text_or_null(result.message)},
      {"warnings", Value::List(warnings.begin(), warnings.end())},
      {"objective", result.objective},
      {"sense", result.maximised ? "maximise" : "minimise"},
      {"certificate", to_value(result.certificate)},
      {"gradient_norm", result.gradient_norm},
      {"residual", result.residual},
      {"feasibility", result.feasibility},
      {"iterations", result.iterations},
      {"evaluations", result.work.evaluations},
      {"counts", Value::Map(result.work.counts.begin(), result.work.counts.end())},
      {"starts", Value::Map{{"count", result.starts}, {"converged", result.converged_starts}}},
      {"seconds", result.seconds}};
  add_point(result.point, value);
  value["multipliers"] = array_value(result.multipliers);
  value["details"] = result.report.details;
  value["complete"] = result.complete;
  value["solutions"] = solutions_value(result.solutions);
  value["history"] = history_value(result);
  value["config"] = result.config;
  if (!result.runs.empty()) value["runs"] = result.runs;
  return value;
}

}  // namespace riemopt
