#pragma once

#include <string>
#include <vector>

#include "riemopt/registry.hpp"

namespace riemopt::cli {

/// The exit statuses that scripts rely on.
enum ExitStatus {
  success = 0,
  not_converged = 1,
  bad_input = 2,
  cannot_write = 3,
  interrupted = 130
};

/// A parsed command line. Each command accepts only some of it.
struct Arguments {
  std::vector<std::string> operands;
  std::vector<std::string> settings;
  std::vector<std::string> plugin_paths;
  std::string output;
  std::string kind = "problem";
  int threads = 0;
  bool json = false;
  bool quiet = false;
  bool resume = false;
};

/// The standard registry, and the plugins in --plugin-path.
Registry load_registry(const Arguments& arguments);

/// The config named by the first operand, with each --set applied.
Value load_config(const Arguments& arguments);

ExitStatus run_command(const Arguments& arguments);
ExitStatus check_command(const Arguments& arguments);
ExitStatus new_plugin_command(const Arguments& arguments);
ExitStatus apply_command(const Arguments& arguments);
ExitStatus list_command(const Arguments& arguments);
ExitStatus describe_command(const Arguments& arguments);
ExitStatus schema_command(const Arguments& arguments);

}  // namespace riemopt::cli
