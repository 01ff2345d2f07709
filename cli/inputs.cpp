#include <fmt/format.h>

#include "commands.hpp"
#include "riemopt/manifolds.hpp"
#include "riemopt/solve.hpp"

namespace riemopt::cli {

Registry load_registry(const Arguments& arguments) {
  Registry registry = standard_registry();
  for (const std::string& path : arguments.plugin_paths) registry.load(path);
  return registry;
}

Value load_config(const Arguments& arguments) {
  Value config = read_yaml(arguments.operands.front());
  for (const std::string& setting : arguments.settings) {
    const std::size_t equals = setting.find('=');
    if (equals == std::string::npos) {
      throw Error(fmt::format("--set needs KEY.PATH=VALUE, not '{}'", setting));
    }
    const std::string path = setting.substr(0, equals);
    const Origin origin{"--set " + path, config.origin().folder, -1};
    set_key(config, path, parse_yaml(setting.substr(equals + 1), origin));
  }
  return config;
}

}  // namespace riemopt::cli
