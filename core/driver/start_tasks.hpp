#pragma once

#include "driver/trajectory.hpp"

// The starts of a round as tasks for an executor.

namespace riemopt::detail {

/// A round's starts, cut into tasks in a way that does not depend on the number of workers.
class StartTasks {
 public:
  /// `number` is the round's place in its plan, and `stream` that of its first start.
  StartTasks(Session& session, const Problem& problem, const Round& round, Index number,
             Index stream);

  Index count() const { return (round_.count + length_ - 1) / length_; }
  Value task(Index index) const;
  /// Gives a map whose "starts" are trajectories. A round that goes on from the best point has it
  /// in `from`.
  Value perform(const Value& task, const Trajectory& from = {}) const;

 private:
  Session& session_;
  const Problem& problem_;
  const Round& round_;
  Index number_;
  Index stream_;
  Index length_;
};

/// Performs start tasks in a process that only helps.
class StartServer {
 public:
  StartServer(const Registry& registry, const Problem& problem, const Settings& settings,
              const Control& control)
      : registry_(registry), first_(problem), settings_(settings), control_(control) {}

  Value perform(const Value& task);

 private:
  const Registry& registry_;
  const Problem& first_;
  const Settings& settings_;
  const Control& control_;
  std::vector<std::unique_ptr<Problem>> following_;
};

/// The settings for the problems that follow the first, such as further components.
Settings following_settings(Settings settings);

/// solve() in the leading process. Its tasks also get the keys of `context`.
Result lead_solve(const Registry& registry, const Problem& problem, const Settings& settings,
                  const Control& control, const Value& context);

}  // namespace riemopt::detail
