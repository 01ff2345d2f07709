#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "riemopt/registry.hpp"

namespace riemopt {

struct SolverSettings {
  std::string type = "auto";
  /// On `residual`. With neither tolerance set it is 1e-9, and the decrease that remains must be
  /// negligible too. With both, either one stops the run.
  std::optional<double> tolerance{};
  std::optional<double> absolute_tolerance{};  ///< On `gradient_norm`.
  Index max_iterations = 10000;                ///< For each start.
  std::optional<double> max_seconds{};         ///< From the beginning of the solve.
  Value options{};                             ///< A map of the solver's own keys.
};

struct StartSettings {
  /// auto, random, uniform, ones, spectral, given, or a type of the problem's own. With a `point`,
  /// auto means given.
  std::string type = "auto";
  std::optional<Index> count{};
  std::uint64_t seed = 1;
  Point point{};
};

struct Settings {
  std::vector<SolverSettings> solvers{};  ///< Run as a chain. Empty means auto.
  StartSettings start{};
  std::string retraction{};  ///< Empty means the manifold's default.
  bool certify = true;       ///< False skips the bound and the second-order test.
};

/// One iteration, as an observer sees it. The views last for the call only.
struct Progress {
  std::string_view solver;
  Index start = 0;
  Index finished_starts = 0;
  Index starts = 0;
  Index iteration = 0;
  double objective = 0;
  double residual = 0;
  double target = 0;  ///< The residual at which this solver stops.
  ConstView point;    ///< In the problem's own coordinates.

  std::string_view task{};  ///< What a study or a solver is counting, such as "fold" or "path".
  Index finished_tasks = 0;
  Index tasks = 0;
};

/// How a solve runs. Nothing here changes its answer, unless it cancels the solve.
struct Control {
  int threads = 0;  ///< 0 uses every core.
  /// Called after each iteration, by one thread at a time. Returning false cancels the solve.
  std::function<bool(const Progress&)> observer{};
  /// Setting it, from any thread or a signal handler, ends the solve with the best point so far.
  const std::atomic<bool>* cancel = nullptr;
  Executor* executor = nullptr;  ///< Null runs the tasks on threads.
};

/// Solves a problem. Throws Error for misuse; a numerical outcome is the result's status.
RIEMOPT_API Result solve(const Registry& registry, const Problem& problem,
                         const Settings& settings = {}, const Control& control = {});

/// Replaces the value at a dotted path such as "solver.tolerance". List items count from 0.
RIEMOPT_API void set_key(Value& config, std::string_view path, const Value& value);

namespace detail {
class Study;
}

/// A config, checked, with its plugins and data loaded.
struct Job {
  Registry registry;
  std::unique_ptr<Problem> problem;  ///< In a sweep, that of the first valid grid point.
  Settings settings;
  Value config;                     ///< With every default filled in.
  std::vector<std::string> inputs;  ///< What was read, a line a file.
  std::shared_ptr<const detail::Study> study{};
  Value written{};  ///< The config as it was given, by which a journal knows its job.
};

/// Throws Error for a bad config, data file or plugin. The config's plugins join a copy of
/// `registry`. `threads` is as in Control.
RIEMOPT_API Job prepare(const Registry& registry, const Value& config, int threads = 0);

RIEMOPT_API Result run(const Job& job, const Control& control = {});

/// Prepares a config and runs it.
RIEMOPT_API Result run(const Registry& registry, const Value& config, const Control& control = {});

/// The declarations of a config section's keys: "config" (the top level), "manifold", "solver"
/// (those that every solver has), "start", "file" or "generator" (the two maps that give an array),
/// "tensor", "tune" or "range".
RIEMOPT_API const std::vector<Option>& section_options(std::string_view section);

}  // namespace riemopt
