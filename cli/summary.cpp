#include "summary.hpp"

#include <fmt/core.h>

#include "terminal.hpp"

namespace riemopt::cli {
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
  if (certificate.bound && certificate.gap) {
    line += fmt::format("; no point is {} {:.11g} (gap {:.2g}, by {})",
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

}  // namespace

std::string summarise(const Result& result) {
  std::string solvers;
  for (const std::string& solver : result.solvers) {
    if (solvers.find(solver) == std::string::npos)
      solvers += (solvers.empty() ? "" : ", ") + solver;
  }
  std::vector<std::string> lines{
      fmt::format("{}: {}", result.config.at("problem").at("type").text(), verdict(result)),
      fmt::format("  objective    {:.11g}", result.objective),
      "  certificate  " + certificate_line(result),
      fmt::format("  residual     {:.1e} after {} of {}, in {:.3g} s", result.residual,
                  counted(result.iterations, "iteration"), solvers, result.seconds)};
  if (result.starts > 1 || result.solutions.size() > 1) add_solutions(result, lines);
  if (!result.report.summary.empty()) lines.emplace_back();
  lines.insert(lines.end(), result.report.summary.begin(), result.report.summary.end());
  std::string text;
  for (const std::string& line : lines) text += printable(line) + "\n";
  return text;
}

}  // namespace riemopt::cli
