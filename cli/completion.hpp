#pragma once

#include <string>
#include <vector>

#include "riemopt/registry.hpp"

namespace riemopt::cli {

/// What may be typed after a command. Values go by their names in the help, such as DIR.
struct CommandSyntax {
  struct Flag {
    std::string name;
    std::string value;  ///< Empty for a switch.
  };
  std::string name;
  std::string operands;
  std::vector<Flag> flags{};
};

/// A script that teaches bash to complete those commands, and the names in the registry.
std::string bash_completion(const std::vector<CommandSyntax>& commands, const Registry& registry);

}  // namespace riemopt::cli
