#include <fmt/format.h>

#include "catalogue.hpp"
#include "commands.hpp"
#include "riemopt/solve.hpp"
#include "terminal.hpp"

namespace riemopt::cli {
namespace {

Value name_list(const std::vector<std::string>& names) {
  return Value::List(names.begin(), names.end());
}

Value keys_value(const std::vector<Option>& options) {
  Value keys = Value::List{};
  for (const Option& option : options) {
    keys.push_back(Value::Map{{"name", option.name},
                              {"takes", option_facts(option)},
                              {"default", option.fallback},
                              {"help", option.help}});
  }
  return keys;
}

template <class Entry>
Value entry_value(const Entry& entry, const char* related, const std::vector<std::string>& names) {
  return Value::Map{{"name", entry.name},
                    {"help", entry.help},
                    {related, name_list(names)},
                    {"keys", keys_value(entry.options)}};
}

Value catalogue_value(const Registry& registry) {
  Value catalogue = Value::Map{{"manifolds", Value::List{}},
                               {"retractions", Value::List{}},
                               {"problems", Value::List{}},
                               {"solvers", Value::List{}},
                               {"plugins", name_list(registry.plugins())}};
  for (const ManifoldEntry& entry : registry.manifolds()) {
    catalogue["manifolds"].push_back(
        entry_value(entry, "retractions", retractions_of(registry, entry.name)));
  }
  for (const RetractionEntry& entry : registry.retractions()) {
    catalogue["retractions"].push_back(
        Value::Map{{"name", entry.name}, {"manifold", entry.manifold}, {"help", entry.help}});
  }
  for (const ProblemEntry& entry : registry.problems()) {
    Value problem = entry_value(entry, "solvers", solvers_for(registry, entry));
    problem["forms"] = name_list(entry.forms);
    catalogue["problems"].push_back(std::move(problem));
  }
  for (const SolverEntry& entry : registry.solvers()) {
    Value solver = entry_value(entry, "problems", problems_for(registry, entry));
    solver["form"] = entry.form;
    catalogue["solvers"].push_back(std::move(solver));
  }
  for (const char* name : section_names)
    catalogue["sections"][name] = keys_value(section_options(name));
  return catalogue;
}

std::string list_row(const std::string& name, const std::string& text) {
  return fmt::format("  {:<22} ", name) + wrapped(text, 25);
}

}  // namespace

ExitStatus list_command(const Arguments& arguments) {
  const Registry registry = load_registry(arguments);
  if (arguments.json) {
    print(to_json(catalogue_value(registry)) + "\n");
    return success;
  }
  std::string text = "Problems\n";
  for (const ProblemEntry& entry : registry.problems()) {
    text += list_row(entry.name, entry.help) +
            list_row("", "solvers: " + joined(solvers_for(registry, entry)));
  }
  text += "\nSolvers\n";
  for (const SolverEntry& entry : registry.solvers()) text += list_row(entry.name, entry.help);
  text += "\nManifolds\n";
  for (const ManifoldEntry& entry : registry.manifolds()) {
    text += list_row(entry.name, entry.help) +
            list_row("", "retractions: " + joined(retractions_of(registry, entry.name)));
  }
  print(text + "\n`riemopt describe NAME` shows the keys of each, and an example.\n");
  return success;
}

}  // namespace riemopt::cli
