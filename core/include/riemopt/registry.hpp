#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "riemopt/solver.hpp"

namespace riemopt {

class Executor;
class Registry;
class Resampler;

struct ManifoldEntry {
  std::string name;
  std::string help{};
  std::vector<Option> options{};
  /// Options in YAML for a small instance, on which the manifold laws are tested.
  std::string example{};
  std::function<std::shared_ptr<const Manifold>(const Options&, const Registry&)> make{};
};

/// The first retraction registered for a manifold is its default.
struct RetractionEntry {
  std::string name;
  std::string manifold;
  std::string help{};
  /// The manifold outlives the retraction. May return null where it does not apply.
  std::function<std::unique_ptr<Retraction>(const Manifold&, const Registry&)> make{};
};

struct ProblemEntry {
  std::string name;
  std::string help{};
  std::vector<std::string> forms{Objective::form_name};
  std::vector<Option> options{};
  /// Options in YAML for a small instance that needs no file. `describe` shows it.
  std::string example{};
  std::function<std::unique_ptr<Problem>(const Options&, const Registry&)> make{};
  /// Optional: allows `tune`, `permutations` and `bootstrap`. May return null where they do not
  /// apply.
  std::function<std::unique_ptr<Resampler>(const Options&)> resample{};
};

struct SolverEntry {
  std::string name;
  std::string help{};
  std::string form = Objective::form_name;
  std::vector<Option> options{};
  std::function<std::unique_ptr<Solver>(const SolverContext&)> make{};
  /// Set for a Newton method on Objective. `auto` closes a small gap to the bound with the first
  /// one. At the default tolerance, the driver's scaled Newton method finishes where one stalls.
  bool newton = false;
  /// Set if it never takes a tangent for a difference of points. Any other solver is refused on a
  /// manifold that is not embedded.
  bool any_metric = false;
};

/// See launched_executor(). `make` returns null where it does not apply.
struct ExecutorEntry {
  std::string name;
  std::function<std::unique_ptr<Executor>()> make{};
};

/// The `make` of a solver that is constructed from its context.
template <class Type>
std::unique_ptr<Solver> make_solver(const SolverContext& context) {
  return std::make_unique<Type>(context);
}

/// Maps names to factories. Threads may share a registry that nobody is adding to.
/// Looking up an unknown name throws an Error that suggests the nearest one.
class RIEMOPT_API Registry {
 public:
  /// Each throws if the name is taken.
  void add_manifold(ManifoldEntry entry);
  void add_retraction(RetractionEntry entry);
  void add_problem(ProblemEntry entry);
  void add_solver(SolverEntry entry);
  void add_executor(ExecutorEntry entry);

  /// Loads a plugin, or every plugin in a folder. Loading one twice does nothing, and a plugin
  /// that is refused adds nothing. Libraries are never unloaded.
  void load(const std::string& path);
  /// Loads the plugins installed with the library, then those in RIEMOPT_PLUGIN_PATH.
  void load_installed();

  const std::vector<ManifoldEntry>& manifolds() const { return manifolds_; }
  const std::vector<RetractionEntry>& retractions() const { return retractions_; }
  const std::vector<ProblemEntry>& problems() const { return problems_; }
  const std::vector<SolverEntry>& solvers() const { return solvers_; }
  const std::vector<ExecutorEntry>& executors() const { return executors_; }
  /// The files loaded so far.
  const std::vector<std::string>& plugins() const { return plugins_; }

  const ProblemEntry& problem(const Value& name) const;
  const SolverEntry& solver(const Value& name) const;

  /// Each builds from a map of `type` and that type's options.
  std::shared_ptr<const Manifold> make_manifold(const Value& section) const;
  std::unique_ptr<Problem> make_problem(const Value& section) const;
  /// An empty name gives the manifold's default.
  std::unique_ptr<Retraction> make_retraction(const Manifold& manifold,
                                              std::string_view name = {}) const;

 private:
  std::vector<ManifoldEntry> manifolds_;
  std::vector<RetractionEntry> retractions_;
  std::vector<ProblemEntry> problems_;
  std::vector<SolverEntry> solvers_;
  std::vector<ExecutorEntry> executors_;
  std::vector<std::string> plugins_;
};

/// Raised whenever a plugin must be compiled again to work with the library.
inline constexpr std::uint32_t abi_version = 2;

/// What a plugin exports. The version is data, and comes first, so that it is read before any call.
struct PluginDescriptor {
  std::uint32_t abi_version;
  void (*install)(Registry&);
};

}  // namespace riemopt

/// Begins a plugin's one entry point:  RIEMOPT_PLUGIN(registry) { registry.add_problem({...}); }
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a parameter's name.
#define RIEMOPT_PLUGIN(registry)                                                     \
  static void riemopt_install(::riemopt::Registry&);                                 \
  extern "C" RIEMOPT_API constinit const ::riemopt::PluginDescriptor riemopt_plugin{ \
      ::riemopt::abi_version, riemopt_install};                                      \
  static void riemopt_install(::riemopt::Registry& registry)
// NOLINTEND(bugprone-macro-parentheses)
