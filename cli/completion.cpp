#include "completion.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <map>
#include <set>

#include "catalogue.hpp"

namespace riemopt::cli {
namespace {

constexpr const char* bash_script = R"sh(# Completion for riemopt in bash.
_riemopt() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD - 1]}} wanted= flags=
  # Bash splits --flag=value into three words.
  [[ $before == = ]] && before=${{COMP_WORDS[COMP_CWORD - 2]}}
  [[ $word == = ]] && word=
  case ${{COMP_WORDS[1]}} in
{commands}  esac
  [[ $word == -* ]] && wanted=FLAG
  case $before in
{values}  esac
  ((COMP_CWORD == 1)) && wanted=COMMAND
  case $wanted in CONFIG | *DIR*) compopt -o filenames 2>/dev/null ;; esac
  mapfile -t COMPREPLY < <(
    case $wanted in
      COMMAND) compgen -W '{command_names} --help --version' -- "$word" ;;
      FLAG) compgen -W "$flags" -- "$word" ;;
      NAME) compgen -W '{names}' -- "$word" ;;
      KIND) compgen -W 'problem solver manifold' -- "$word" ;;
      SHELL) compgen -W bash -- "$word" ;;
      DIR) compgen -d -- "$word" ;;
      CONFIG) compgen -d -- "$word"; compgen -f -- "$word" | grep -E '\.(ya?ml|json)$' ;;
      *TABLE*) compgen -f -- "$word" ;;
    esac
  )
}}
complete -F _riemopt riemopt
)sh";

/// What `describe` takes. A plugin's name that the shell would interpret is left out.
std::vector<std::string> describable_names(const Registry& registry) {
  std::set<std::string> names(section_names.begin(), section_names.end());
  names.insert("auto");
  for (const auto& entry : registry.problems()) names.insert(entry.name);
  for (const auto& entry : registry.solvers()) names.insert(entry.name);
  for (const auto& entry : registry.manifolds()) names.insert(entry.name);
  for (const auto& entry : registry.retractions()) names.insert(entry.name);
  std::erase_if(names, [](const std::string& name) {
    return std::ranges::any_of(name, [](unsigned char letter) {
      return std::isalnum(letter) == 0 && letter != '_' && letter != '-';
    });
  });
  return {names.begin(), names.end()};
}

}  // namespace

std::string bash_completion(const std::vector<CommandSyntax>& commands, const Registry& registry) {
  std::string command_cases;
  std::vector<std::string> command_names;
  std::map<std::string, std::string> values;
  for (const CommandSyntax& command : commands) {
    std::vector<std::string> flags;
    for (const auto& [name, value] : command.flags) {
      flags.push_back("--" + name);
      if (!value.empty()) values[name] = value;
    }
    command_names.push_back(command.name);
    command_cases +=
        fmt::format("    {}) wanted='{}' flags='{}' ;;\n", command.name,
                    command.operands.empty() ? "FLAG" : command.operands, joined(flags, " "));
  }
  std::string value_cases;
  for (const auto& [name, value] : values)
    value_cases += fmt::format("    --{}) wanted='{}' ;;\n", name, value);
  return fmt::format(bash_script, fmt::arg("commands", command_cases),
                     fmt::arg("values", value_cases),
                     fmt::arg("command_names", joined(command_names, " ")),
                     fmt::arg("names", joined(describable_names(registry), " ")));
}

}  // namespace riemopt::cli
