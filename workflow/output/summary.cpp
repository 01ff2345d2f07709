#include "output/summary.hpp"

#include <fmt/format.h>

#include "base/names.hpp"
#include "output/printable.hpp"
#include "output/tables.hpp"
#include "riemopt/output.hpp"

namespace riemopt::output {
namespace {

std::string counted(Index count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string verdict(const Result& result) {
  if (result.status != Status::converged) {
    return fmt::format("not converged ({}){}{}", to_string(result.status),
                       result.message.empty() ? "" : ": ", result.message);
  }
  const char* optimum = result.maximised ? "maximum" : "minimum";
  if (result.certificate.level == Level::global) {
    return fmt::format("converged to the global {}", optimum);
  }
  if (result.certificate.level == Level::local)
    return fmt::format("converged to a local {}", optimum);
  const PointType type = result.solutions.empty() ? PointType::unknown : result.solutions[0].type;
  if (type == PointType::unknown) return "converged to a stationary point";
  return fmt::format("converged to a {}, not a {}", to_string(type), optimum);
}

std::string certificate_line(const Result& result) {
  const Certificate& certificate = result.certificate;
  std::string line = to_string(certificate.level);
  if (certificate.strict == false) line += ", with flat directions";
  if (certificate.bound && certificate.gap) {
    line += fmt::format("; {}no point is {} {:.11g} (gap {:.2g}, by {})",
                        Bound{0, certificate.method}.proven() ? "" : "by an estimate, ",
                        result.maximised ? "above" : "below", *certificate.bound, *certificate.gap,
                        certificate.method);
  }
  return line;
}

void add_solutions(const Result& result, std::vector<std::string>& lines) {
  const std::size_t most = result.complete ? 40 : 8;
  const std::string distinct = counted(std::ssize(result.solutions), "distinct solution");
  lines.emplace_back();
  lines.push_back(result.complete
                      ? distinct + ", proven to be all:"
                      : fmt::format("{}, {} converged, {}:", counted(result.starts, "start"),
                                    result.converged_starts, distinct));
  for (std::size_t i = 0; i < std::min(result.solutions.size(), most); ++i) {
    const Solution& solution = result.solutions[i];
    lines.push_back(fmt::format("  {:<18.11g}{}", solution.objective, to_string(solution.type)));
    if (result.starts == 1) continue;
    lines.back() =
        fmt::format("{:<29}{:5.1f}% of starts, {:.1f} iterations on average", lines.back(),
                    100 * static_cast<double>(solution.count) / static_cast<double>(result.starts),
                    solution.mean_iterations);
  }
  if (result.solutions.size() > most) {
    lines.push_back(fmt::format("  and {} more", result.solutions.size() - most));
  }
}

void add_answer(const Result& result, std::vector<std::string>& lines) {
  lines.push_back(fmt::format("  objective    {:.11g}", result.objective));
  lines.push_back("  certificate  " + certificate_line(result));
  if (!result.certificate.reason.empty())
    lines.push_back("               " + result.certificate.reason);
  lines.push_back(fmt::format("  residual     {:.1e} after {} of {}, in {:.3g} s", result.residual,
                              counted(result.iterations, "iteration"), solver_names(result),
                              result.seconds));
  if (result.starts > 1 || result.solutions.size() > 1) add_solutions(result, lines);
}

void add_runs(const Result& result, std::vector<std::string>& lines) {
  std::vector<std::string> levels;
  for (const auto& [level, count] : level_counts(result))
    levels.push_back(fmt::format("{} {}", count, level));
  lines.push_back(
      fmt::format("  certificates: {}; in {:.3g} s", detail::join_names(levels), result.seconds));
  const Table* table = detail::find_named(result.report.tables, "sweep");
  if (table == nullptr || row_count(*table) == 0) return;
  lines.emplace_back();
  constexpr std::size_t most = 30;
  const auto rows = cells_of(without_empty_columns(*table), most);
  std::vector<std::size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (std::size_t j = 0; j + 1 < row.size(); ++j) widths[j] = std::max(widths[j], row[j].size());
  }
  for (const auto& row : rows) {
    std::string& line = lines.emplace_back();
    for (std::size_t j = 0; j < row.size(); ++j) line += fmt::format("  {:<{}}", row[j], widths[j]);
  }
  if (result.runs.size() > most)
    lines.push_back(
        fmt::format("  and {} more; --output writes all to sweep.csv", result.runs.size() - most));
}

}  // namespace

std::string headline(const Result& result) {
  const Value* section = result.config.find("problem");
  const Value* type = section != nullptr ? section->find("type") : nullptr;
  const std::string name =
      type != nullptr && type->kind() == Value::Kind::text ? type->text() : "sweep";
  if (result.runs.empty()) return name + ": " + verdict(result);
  return fmt::format("{}: {}{}", name, result.status == Status::interrupted ? "interrupted; " : "",
                     result.message.empty()
                         ? fmt::format("all {} runs converged", result.runs.size())
                         : result.message);
}

std::string solver_names(const Result& result) {
  std::vector<std::string> names;
  for (const std::string& solver : result.solvers) {
    if (std::ranges::count(names, solver) == 0) names.push_back(solver);
  }
  return detail::join_names(names, names.size());
}

std::map<std::string, Index> level_counts(const Result& result) {
  std::map<std::string, Index> counts;
  for (const Value& run : result.runs) ++counts[run.at("certificate").at("level").text()];
  return counts;
}

}  // namespace riemopt::output

namespace riemopt {

std::string summarise(const Result& result) {
  std::vector<std::string> lines{output::headline(result)};
  result.runs.empty() ? output::add_answer(result, lines) : output::add_runs(result, lines);
  if (!result.report.summary.empty()) lines.emplace_back();
  lines.insert(lines.end(), result.report.summary.begin(), result.report.summary.end());
  std::string text;
  for (const std::string& line : lines) text += output::printable(line) + "\n";
  return text;
}

}  // namespace riemopt
