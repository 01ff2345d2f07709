#include <fmt/format.h>

#include <filesystem>
#include <set>
#include <sstream>

#include "base/memory.hpp"
#include "base/names.hpp"
#include "base/stop.hpp"
#include "io/array_spec.hpp"
#include "io/text_file.hpp"
#include "released/details.hpp"
#include "study/grid.hpp"
#include "study/study.hpp"

namespace riemopt::detail {
namespace {

std::vector<std::string> split_at(const std::string& text, char mark) {
  std::istringstream stream(text);
  std::vector<std::string> parts;
  for (std::string part; std::getline(stream, part, mark);) parts.emplace_back(trim(part));
  return parts;
}

/// Makes the names of files absolute, so that the config in a result runs from any folder.
Value with_absolute_paths(const Value& value, std::string_view key) {
  for (const char* word : {"columns", "row", "name", "type"}) {
    if (key.substr(key.rfind('.') + 1) == word) return value;
  }
  Value copy = value;
  std::error_code ignored;
  if (value.kind() == Value::Kind::text && value.text().find_first_of("./") != std::string::npos &&
      std::filesystem::is_regular_file(resolve_path(value), ignored)) {
    copy = resolve_path(value);
  } else if (value.kind() == Value::Kind::list) {
    copy = Value::List{};
    for (const Value& item : value.items()) copy.push_back(with_absolute_paths(item, key));
  } else if (value.kind() == Value::Kind::map) {
    for (const auto& [name, item] : value.entries()) copy[name] = with_absolute_paths(item, name);
  }
  copy.set_origin(value.origin());
  return copy;
}

/// The values of `KEY.row: all`.
Value every_row(const Value& config, const std::string& path, const Value& all,
                const std::shared_ptr<DataCache>& cache) {
  std::vector<std::string> keys = split_at(path, '.');
  keys.pop_back();
  const Value* array = &config;
  for (const std::string& key : keys) {
    const Index position = parse_integer(key).value_or(-1);
    const bool item = array->kind() == Value::Kind::list && position >= 0 &&
                      position < std::ssize(array->items());
    array = item ? &array->items()[position] : array->find(key);
    if (array == nullptr)
      all.fail(fmt::format("sweep: '{}' is not inside an array of the config", path));
  }
  Value file;
  if (array->kind() == Value::Kind::text) file["file"] = *array;
  for (const Option& option : file_options()) {
    if (const Value* value = array->find(option.name)) file[option.name] = *value;
  }
  if (file.find("file") == nullptr) all.fail("sweep: `all` needs the rows of a file");
  const Options options(file_options(), resolve_array(file), "array");
  const Data data = cached_sheet(options, *cache)->data;
  const bool transposed = options.flag("transpose");
  const std::vector<std::string>& names = transposed ? data.labels().columns : data.labels().rows;
  const bool distinct =
      !names.empty() && std::set(names.begin(), names.end()).size() == names.size();
  if (distinct) return Value::List(names.begin(), names.end());
  return Value::Map{{"from", 1}, {"to", transposed ? data.cols() : data.rows()}};
}

/// The number at a path of keys in a result, or NaN.
double number_in(const Value& result, std::string_view path) {
  const Value* node = &result;
  for (const std::string& key : split_at(std::string(path), '.')) {
    node = node->find(key);
    if (node == nullptr) return Result::unset;
  }
  return node->is_number() ? node->number() : Result::unset;
}

/// The figures that have a column in a sweep, by name.
Value::Map swept_figures(const std::vector<Report::Figure>& figures) {
  Value::Map swept;
  for (const Report::Figure& figure : figures) {
    if (figure.in_sweep) swept.emplace_back(figure.name, figure.value);
  }
  return swept;
}

/// A column for each figure that some run has.
std::vector<Table::Column> figure_columns(const std::vector<Value::Map>& figures) {
  std::vector<Table::Column> columns;
  for (std::size_t run = 0; run < figures.size(); ++run) {
    for (const auto& [name, value] : figures[run]) {
      if (std::isnan(value.number())) continue;
      if (find_named(columns, name) == nullptr)
        columns.push_back({name, {}, std::vector(figures.size(), Result::unset)});
      std::ranges::find(columns, name, &Table::Column::name)->numbers[run] = value.number();
    }
  }
  return columns;
}

/// Adds the table, and names the problem's columns among the report's figures.
void report_sweep(const Grid& grid, const Value::List& runs, const std::vector<Value::Map>& figures,
                  Report& report) {
  Table table{"sweep"};
  add_setting_columns(grid, table);
  Table::Column status{"status"};
  Table::Column level{"certificate"};
  Table::Column message{"message"};
  for (const Value& run : runs) {
    status.text.push_back(run.at("status").text());
    level.text.push_back(run.at("certificate").at("level").text());
    message.text.push_back(run.at("message").is_null() ? "" : run.at("message").text());
  }
  table.columns.push_back(std::move(status));
  table.columns.push_back(std::move(level));
  const auto add_column = [&](std::string_view path, bool always) {
    Table::Column column{std::string(path.substr(path.rfind('.') + 1))};
    for (const Value& run : runs) column.numbers.push_back(number_in(run, path));
    const bool any = std::ranges::any_of(column.numbers, [](double x) { return !std::isnan(x); });
    if (any || always) table.columns.push_back(std::move(column));
  };
  add_column("objective", true);
  auto place = std::ssize(table.columns);
  for (const char* path : {"details.tuning.held_out", "details.permutations.p_value"})
    add_column(path, false);
  for (const char* path : {"certificate.gap", "residual", "iterations", "seconds"})
    add_column(path, true);
  table.columns.push_back(std::move(message));
  for (Table::Column& column : figure_columns(figures)) {
    while (find_named(table.columns, column.name) != nullptr) column.name.insert(0, "problem_");
    report.figures.push_back({column.name});
    table.columns.insert(table.columns.begin() + place++, std::move(column));
  }
  report.tables.push_back(std::move(table));
}

class Sweep final : public Study {
 public:
  Sweep(const Value& config, std::shared_ptr<DataCache> cache)
      : base_(config), cache_(std::move(cache)) {
    const Value section = std::exchange(base_["sweep"], Value());
    if (section.kind() != Value::Kind::map || section.entries().empty()) {
      section.fail("sweep: expected a map from key paths, such as problem.tau, to lists of values");
    }
    for (const auto& [name, values] : section.entries()) {
      const std::vector<std::string> paths = split_at(name, ',');
      if (paths.empty() || name.starts_with("sweep"))
        values.fail(fmt::format("sweep: '{}' cannot be swept", name));
      const bool all =
          name.ends_with(".row") && values.kind() == Value::Kind::text && values.text() == "all";
      grid_.add(name, all ? every_row(base_, paths.back(), values, cache_)
                          : with_absolute_paths(values, name));
    }
  }

  /// A grid of which no point is valid has a fault in the config itself.
  Job first_valid_job(const Registry& registry) const {
    std::exception_ptr first_error;
    for (Index point = 0; point < grid_.size(); ++point) {
      try {
        Job job = prepare_single(registry, config_at(point), cache_);
        describe_in(job.config);
        return job;
      } catch (const Error&) {
        if (!first_error) first_error = std::current_exception();
      }
    }
    std::rethrow_exception(first_error);
  }

  Result run(const Job& job, const Control& control) const override {
    const Clock::time_point began = Clock::now();
    Value::List runs(grid_.size());
    std::vector<Value::Map> figures(grid_.size());
    const auto keep = [&](Index point, Value outcome) {
      runs[point] = std::move(outcome["result"]);
      const Value* own = outcome.find("figures");
      figures[point] = own != nullptr
                           ? own->entries()
                           : swept_figures(released::figures_in(runs[point].at("details")));
    };
    const bool whole =
        StudyStage(job, control, "run", grid_.size())
            .run([&](const Value& task, const Control& inner) { return perform(job, task, inner); },
                 keep);
    Result result;
    result.status = whole ? Status::converged : Status::interrupted;
    std::map<std::string, Index> warnings;
    Index unconverged = 0;
    for (Index point = 0; point < grid_.size(); ++point) {
      Value& one = runs[point];
      if (one.is_null()) one = unsolved(Status::interrupted, "it had not begun", point);
      one["swept"] = grid_.setting(point);
      for (const Value& warning : one.at("warnings").items()) ++warnings[warning.text()];
      const Status status = named(one.at("status"), Status::infeasible);
      if (status != Status::converged) ++unconverged;
      if (result.status == Status::converged) result.status = status;
    }
    if (unconverged > 0)
      result.message = fmt::format("{} of {} runs did not converge", unconverged, runs.size());
    for (const auto& [warning, count] : warnings) {
      if (result.report.warnings.size() == 10) break;
      result.report.warnings.push_back(
          fmt::format("in {} of {} runs: {}", count, runs.size(), warning));
    }
    report_sweep(grid_, runs, figures, result.report);
    result.runs = std::move(runs);
    result.seconds = std::chrono::duration<double>(Clock::now() - began).count();
    return result;
  }

  Executor::Perform server(const Job& job, const Control& control) const override {
    return [&](const Value& task) { return perform(job, task, inner_control(control)); };
  }

 private:
  Value config_at(Index point) const {
    Value config = base_;
    for (const auto& [name, value] : grid_.setting(point)) {
      for (const std::string& path : split_at(name, ',')) set_key(config, path, value);
    }
    return config;
  }

  /// Turns the filled config of one point into that of the sweep.
  void describe_in(Value& filled) const {
    const auto as_written = [&](const std::string& section) {
      const Value* written = base_.find(section);
      filled[section] = written != nullptr ? with_absolute_paths(*written, section) : Value();
    };
    for (const Grid::Axis& axis : grid_.axes()) {
      for (const std::string& path : split_at(axis.name, ',')) {
        // One type's defaults need not suit another.
        const std::string section = path.substr(0, path.find('.'));
        if (path != section && !path.ends_with(".type")) continue;
        as_written(section);
        if (section == "problem") as_written("manifold");
      }
    }
    // So do the candidates that suit one run's data.
    if (filled.find("tune") != nullptr) as_written("tune");
    filled["sweep"] = grid_.listed();
  }

  Value unsolved(Status status, const std::string& message, Index point) const {
    Result result;
    result.status = status;
    result.message = message;
    try {
      result.config = config_at(point);
    } catch (const Error&) {
      result.config = base_;
    }
    return to_value(result);
  }

  Value perform(const Job& job, const Value& task, const Control& control) const {
    const Index point = task.at("index").integer();
    Value outcome;
    try {
      const Result result =
          riemopt::run(prepare_single(job.registry, config_at(point), cache_), control);
      outcome["result"] = to_value(result);
      outcome["figures"] = swept_figures(result.report.figures);
      if (result.status == Status::interrupted) {
        outcome["interrupted"] = true;
        outcome["unfinished"] = true;
      }
    } catch (const std::exception& error) {
      outcome["result"] = unsolved(Status::failed, reason_of(error), point);
      // The cause may pass, as a lack of memory does, so a resumed study tries again.
      outcome["unfinished"] = true;
    }
    return outcome;
  }

  Value base_;
  std::shared_ptr<DataCache> cache_;
  Grid grid_;
};

}  // namespace

Job prepare_sweep(const Registry& registry, const Value& config,
                  const std::shared_ptr<DataCache>& cache) {
  const auto sweep = std::make_shared<Sweep>(config, cache);
  Job job = sweep->first_valid_job(registry);
  job.study = sweep;
  return job;
}

}  // namespace riemopt::detail
