#include <fmt/format.h>

#include <cctype>

#include "commands.hpp"
#include "output/folder.hpp"
#include "plugin_template.hpp"
#include "riemopt/manifolds.hpp"
#include "terminal.hpp"

namespace riemopt::cli {
namespace {

namespace fs = std::filesystem;

std::string replaced(std::string text, std::string_view old_text, std::string_view new_text) {
  for (auto at = text.find(old_text); at != std::string::npos;
       at = text.find(old_text, at + new_text.size())) {
    text.replace(at, old_text.size(), new_text);
  }
  return text;
}

/// The folder's name, made fit for C++, CMake and YAML, and different from every registered one.
std::string plugin_name(const fs::path& folder) {
  std::string name =
      fs::weakly_canonical(fs::absolute(folder) / "x").parent_path().filename().string();
  for (char& letter : name) {
    if (std::isalnum(static_cast<unsigned char>(letter)) == 0) letter = '_';
  }
  constexpr std::array<std::string_view, 9> reserved{"all",  "auto",    "clean", "false", "help",
                                                     "null", "install", "test",  "true"};
  const Registry registry = standard_registry();
  const bool taken = std::ranges::count(registry.problems(), name, &ProblemEntry::name) > 0 ||
                     std::ranges::count(registry.solvers(), name, &SolverEntry::name) > 0 ||
                     std::ranges::count(registry.manifolds(), name, &ManifoldEntry::name) > 0 ||
                     std::ranges::count(reserved, name) > 0;
  return taken || name.empty() || std::isalpha(static_cast<unsigned char>(name[0])) == 0
             ? "my_" + name
             : name;
}

std::string shell_word(const std::string& word) {
  const bool plain = std::ranges::all_of(word, [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           std::string_view("_./-").find(letter) != std::string_view::npos;
  });
  return plain ? word : "'" + replaced(word, "'", "'\\''") + "'";
}

/// The files of a project, in which the plugin is still called my_problem.
std::vector<std::pair<std::string, std::string>> project_of(const std::string& kind) {
  const auto text = [](std::string_view file) { return std::string(plugin_templates().at(file)); };
  std::string source = text("problem.cpp");
  if (kind == "solver") {
    source = replaced(text("heavy_ball.cpp"), "\"heavy_ball\"", "\"my_problem\"");
  } else if (kind == "manifold") {
    source = replaced(replaced(text("circles.cpp"), "\"circles\"", "\"my_problem\""), "\"balance\"",
                      "\"my_problem_balance\"");
  } else if (kind != "problem") {
    throw Error(fmt::format("--kind must be problem, solver or manifold, not '{}'", kind));
  }
  return {{"CMakeLists.txt", replaced(text("CMakeLists.txt"), "problem.cpp", kind + ".cpp")},
          {kind + ".cpp", source},
          {"config.yaml", text(kind == "problem" ? "config.yaml" : kind + ".yaml")}};
}

}  // namespace

ExitStatus new_plugin_command(const Arguments& arguments) {
  const fs::path folder = arguments.operands.front();
  if (folder.empty()) throw Error("new-plugin needs a folder");
  const std::string name = plugin_name(folder);
  const fs::path program = fs::canonical("/proc/self/exe");
  std::vector<output::OutputFile> files;
  for (const auto& [file, text] : project_of(arguments.kind)) {
    if (fs::exists(folder / file)) {
      throw Error(fmt::format("{} already exists; nothing was written", (folder / file).string()));
    }
    files.push_back({file, replaced(replaced(text, "my_problem", name), "@PREFIX@",
                                    program.parent_path().parent_path().string())});
  }
  output::write_files(folder, files);
  const auto path = [&](const char* part) {
    return printable(shell_word((folder / part).string()));
  };
  print(fmt::format(
      "Wrote the {} {}. Build, check and run it:\n\n  cmake -S {} -B {}\n  cmake --build {}\n"
      "  riemopt check {}\n  riemopt run {}\n",
      arguments.kind, name, path(""), path("build"), path("build"), path("config.yaml"),
      path("config.yaml")));
  return success;
}

}  // namespace riemopt::cli
