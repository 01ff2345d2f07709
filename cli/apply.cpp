#include <algorithm>
#include <filesystem>
#include <span>

#include "commands.hpp"
#include "riemopt/output.hpp"
#include "terminal.hpp"

namespace riemopt::cli {

ExitStatus apply_command(const Arguments& arguments) {
  const std::string& fit = arguments.operands.front();
  const FittedModel model = load_result(fit).report.model;
  if (std::ranges::all_of(model.blocks,
                          [](const auto& block) { return block.original_weights.empty(); })) {
    throw Error(fit +
                ": it has no weights to apply; they come from tables, sparse_cca or sparse_svd");
  }
  Value::List tables;
  for (const std::string& table : std::span(arguments.operands).subspan(1)) {
    std::error_code ignored;
    const bool keyed = table.starts_with('{') && !std::filesystem::exists(table, ignored);
    tables.push_back(keyed ? parse_yaml(table, {"the table's keys", "", -1}) : Value(table));
  }
  const auto warn = [](const std::string& message) { complain("warning", message); };
  print(to_csv(score_tables(model, tables, warn)));
  return success;
}

}  // namespace riemopt::cli
