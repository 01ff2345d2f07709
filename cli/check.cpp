#include "riemopt/check.hpp"

#include <fmt/format.h>

#include "commands.hpp"
#include "riemopt/solve.hpp"
#include "terminal.hpp"

namespace riemopt::cli {
namespace {

std::string check_line(const Check& check) {
  std::string evidence = check.slope ? fmt::format("slope {:.2f}", *check.slope) : check.detail;
  if (check.expected_slope) evidence += fmt::format(", expected slope {}", *check.expected_slope);
  return printable(
      fmt::format("{}  {:<38}{}", check.passed ? "pass" : "FAIL", check.name, evidence));
}

}  // namespace

ExitStatus check_command(const Arguments& arguments) {
  const Job job = prepare(load_registry(arguments), load_config(arguments));
  const std::vector<Check> checks =
      check_problem(job.registry, *job.problem, job.settings.retraction, job.settings.start.seed);
  const bool passed = std::ranges::all_of(checks, &Check::passed);
  if (arguments.json) {
    Value report = Value::Map{{"passed", passed}, {"checks", Value::List{}}};
    for (const Check& check : checks) report["checks"].push_back(to_value(check));
    print(to_json(report) + "\n");
  } else {
    print("pass  config and data\n");
    for (const std::string& input : job.inputs) print("        " + printable(input) + "\n");
    for (const Check& check : checks) print(check_line(check) + "\n");
  }
  return passed ? success : not_converged;
}

}  // namespace riemopt::cli
