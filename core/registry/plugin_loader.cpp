#include <dlfcn.h>
#include <fmt/format.h>

#include <algorithm>
#include <boost/dll/shared_library.hpp>
#include <cstdlib>
#include <filesystem>
#include <sstream>

#include "base/library_folder.hpp"
#include "base/memory.hpp"
#include "riemopt/registry.hpp"

namespace riemopt {
namespace {

namespace fs = std::filesystem;

/// More than a plugin alone needs, with its entries in the registry.
constexpr double room_for_entries = 8e6;

const PluginDescriptor& open_plugin(const fs::path& file) {
  // Exceptions and factories outlive any handle, so the library stays loaded. Binding at once
  // turns a missing symbol into an error here, not a crash in mid-run.
  const auto mode =
      boost::dll::load_mode::rtld_now | static_cast<boost::dll::load_mode::type>(RTLD_NODELETE);
  boost::dll::shared_library library;
  try {
    library.load(file, mode);
  } catch (const std::exception& error) {
    std::string reason = error.what();
    // Boost wraps the system's reason, which is the useful part.
    const std::string marker = "message: ";
    if (const auto first = reason.find(marker); first != std::string::npos) {
      reason = reason.substr(first + marker.size(), reason.rfind(')') - first - marker.size());
    }
    if (detail::lacks_room_for_library()) throw Error("out of memory: " + reason);
    throw Error("it is not a library that can be loaded as a plugin: " + reason);
  }
  if (!library.has("riemopt_plugin")) {
    throw Error("it is a library, but not a riemopt plugin: it has no RIEMOPT_PLUGIN entry point");
  }
  const auto found = library.get<const std::uint32_t>("riemopt_plugin");
  if (found != abi_version) {
    throw Error(fmt::format("it was built for plugin ABI {}, and riemopt {} has ABI {}; rebuild it",
                            found, version(), abi_version));
  }
  return library.get<const PluginDescriptor>("riemopt_plugin");
}

std::vector<fs::path> libraries_in(const fs::path& folder) {
  std::vector<fs::path> files;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    if (entry.path().extension() == ".so" && !entry.is_directory()) files.push_back(entry.path());
  }
  if (error) throw Error(fmt::format("cannot read {}: {}", folder.string(), error.message()));
  std::ranges::sort(files);
  return files;
}

}  // namespace

void Registry::load(const std::string& path) {
  std::error_code error;
  const fs::path file = fs::canonical(path, error);
  if (error) throw Error(fmt::format("cannot load the plugin {}: {}", path, error.message()));
  if (fs::is_directory(file)) {
    for (const fs::path& library : libraries_in(file)) load(library.string());
    return;
  }
  if (std::ranges::count(plugins_, file.string()) > 0) return;
  // Loading cannot be undone, and parts of it abort if an allocation fails.
  if (detail::mapping_can_fail() && !detail::has_room(room_for_entries))
    throw Error(fmt::format("cannot load the plugin {}: out of memory", path));
  try {
    Registry added;
    open_plugin(file).install(added);
    // Checked in full before anything is kept.
    Registry merged = *this;
    for (auto& entry : added.manifolds_) merged.add_manifold(std::move(entry));
    for (auto& entry : added.retractions_) merged.add_retraction(std::move(entry));
    for (auto& entry : added.problems_) merged.add_problem(std::move(entry));
    for (auto& entry : added.solvers_) merged.add_solver(std::move(entry));
    for (auto& entry : added.executors_) merged.add_executor(std::move(entry));
    merged.plugins_.push_back(file.string());
    *this = std::move(merged);
  } catch (const std::exception& reason) {
    throw Error(fmt::format("cannot load the plugin {}: {}", path, detail::reason_of(reason)));
  }
}

void Registry::load_installed() {
  const fs::path installed = detail::library_folder() / "riemopt" / "plugins";
  if (fs::is_directory(installed)) load(installed.string());

  const char* variable = std::getenv("RIEMOPT_PLUGIN_PATH");
  std::istringstream folders(variable != nullptr ? variable : "");
  for (std::string folder; std::getline(folders, folder, ':');) {
    // An empty entry would mean the current directory, which is never searched.
    if (!folder.empty() && fs::exists(folder)) load(folder);
  }
}

}  // namespace riemopt
