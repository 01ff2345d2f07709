// The inverse of to_value(Result), and the rest of a result from the files beside it.
#include <algorithm>
#include <filesystem>

#include "base/names.hpp"
#include "io/json.hpp"
#include "output/report_file.hpp"
#include "released/folder.hpp"
#include "riemopt/output.hpp"

namespace riemopt {
namespace {

constexpr int latest_result_format = 1;

/// JSON has null for a number that is not finite.
double number_or_unset(const Value& value) {
  return value.is_null() ? Result::unset : value.number();
}

/// The value of a key that may be null, or that an earlier release did not write.
const Value* present(const Value& map, std::string_view key) {
  const Value* value = map.find(key);
  return value != nullptr && !value->is_null() ? value : nullptr;
}

std::string text_or_empty(const Value& map, std::string_view key) {
  const Value* text = present(map, key);
  return text != nullptr ? text->text() : "";
}

Array stored_array(const Value& value) {
  if (value.kind() == Value::Kind::numbers) {
    const std::vector<double> numbers = value.numbers();
    return Array(Eigen::Map<const Eigen::VectorXd>(numbers.data(), std::ssize(numbers)));
  }
  const Value::List& rows = value.items();
  Array array(std::ssize(rows), rows.empty() ? 0 : std::ssize(rows.front().numbers()));
  for (Index i = 0; i < array.rows; ++i) {
    const std::vector<double> row = rows[i].numbers();
    if (std::ssize(row) != array.cols) value.fail("the rows of a matrix differ in length");
    array.view().row(i) = Eigen::Map<const Eigen::RowVectorXd>(row.data(), array.cols);
  }
  return array;
}

Point stored_point(const Value& map) {
  const Value* imaginary = map.find("point_imag");
  return {stored_array(map.at("point")), imaginary != nullptr ? stored_array(*imaginary) : Array()};
}

Certificate stored_certificate(const Value& map) {
  Certificate certificate;
  certificate.level = detail::named(map.at("level"), Level::global);
  if (const Value* bound = present(map, "bound")) certificate.bound = bound->number();
  if (const Value* gap = present(map, "gap")) certificate.gap = gap->number();
  if (const Value* strict = present(map, "strict")) certificate.strict = strict->flag();
  certificate.method = text_or_empty(map, "method");
  certificate.reason = text_or_empty(map, "reason");
  return certificate;
}

/// A solver that result.solvers lacks is added to it.
void read_history(const Value& rows, Result& result) {
  std::vector<std::string>& solvers = result.solvers;
  Index solver = 0;
  for (const Value& row : rows.items()) {
    const std::string& name = row.at("solver").text();
    solver = std::find(solvers.begin() + solver, solvers.end(), name) - solvers.begin();
    if (solver == std::ssize(solvers)) solvers.push_back(name);
    result.history.push_back({number_or_unset(row.at("objective")),
                              number_or_unset(row.at("gradient_norm")),
                              number_or_unset(row.at("residual")), row.at("evaluations").integer(),
                              static_cast<int>(solver)});
  }
}

Value::List stored_runs(const Value& list) {
  Value::List runs = list.items();
  for (Value& run : runs) {
    for (const char* key : {"objective", "gradient_norm", "residual", "feasibility"})
      run[key] = number_or_unset(run.at(key));
  }
  return runs;
}

/// All but the history.
Result stored_result(const Value& stored) {
  Result result;
  result.status = detail::named(stored.at("status"), Status::infeasible);
  result.message = text_or_empty(stored, "message");
  for (const Value& warning : stored.at("warnings").items())
    result.report.warnings.push_back(warning.text());
  result.objective = number_or_unset(stored.at("objective"));
  result.maximised = stored.at("sense").text() == "maximise";
  result.certificate = stored_certificate(stored.at("certificate"));
  result.gradient_norm = number_or_unset(stored.at("gradient_norm"));
  result.residual = number_or_unset(stored.at("residual"));
  result.feasibility = number_or_unset(stored.at("feasibility"));
  result.iterations = stored.at("iterations").integer();
  result.work.evaluations = stored.at("evaluations").integer();
  for (const auto& [name, count] : stored.at("counts").entries())
    result.work.counts[name] = count.integer();
  result.starts = stored.at("starts").at("count").integer();
  result.converged_starts = stored.at("starts").at("converged").integer();
  result.seconds = stored.at("seconds").number();
  result.point = stored_point(stored);
  result.multipliers = stored_array(stored.at("multipliers"));
  result.report.details = stored.at("details");
  result.complete = stored.at("complete").flag();
  for (const Value& solution : stored.at("solutions").items()) {
    result.solutions.push_back({number_or_unset(solution.at("objective")), stored_point(solution),
                                solution.at("count").integer(),
                                number_or_unset(solution.at("mean_iterations")),
                                detail::named(solution.at("type"), PointType::saddle)});
  }
  result.config = stored.at("config");
  if (const Value* runs = stored.find("runs")) result.runs = stored_runs(*runs);
  return result;
}

}  // namespace

Result load_result(const std::string& path) {
  std::error_code ignored;
  std::filesystem::path json = path;
  if (std::filesystem::is_directory(json, ignored)) json /= "result.json";
  // These hold settings, whose lists are lists of values to try or to give.
  const Value stored = detail::read_written_json(json, {"config", "swept", "grid", "best"});
  if (stored.find("format") == nullptr || stored.at("format").integer() > latest_result_format)
    throw Error(json.string() + ": it is not a result that this version of riemopt can read");
  Result result = stored_result(stored);
  bool whole = false;
  try {
    whole = output::read_report_file(json, result);
  } catch (const Error& error) {
    result.report.warnings.emplace_back(error.what());
  }
  if (!whole) released::complete_from_folder(json, result);
  read_history(stored.at("history"), result);
  return result;
}

}  // namespace riemopt
