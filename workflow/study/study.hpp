#pragma once

#include "riemopt/executor.hpp"
#include "riemopt/solve.hpp"
#include "values/inputs.hpp"

namespace riemopt::detail {

/// The work of a config that asks for more than one solve.
class Study {
 public:
  virtual ~Study() = default;

  virtual Result run(const Job& job, const Control& control) const = 0;
  /// What a process that only helps does with a task.
  virtual Executor::Perform server(const Job& job, const Control& control) const = 0;
};

/// prepare() for a config without `sweep`.
Job prepare_single(const Registry& registry, const Value& config,
                   const std::shared_ptr<DataCache>& cache);

/// prepare() for a config with `sweep`. The job's problem is that of the first valid grid point.
Job prepare_sweep(const Registry& registry, const Value& config,
                  const std::shared_ptr<DataCache>& cache);

/// Reads `tune`, `permutations` and `bootstrap` from `top` into the job, if any is there.
void prepare_resampling(const Options& top, const ProblemEntry& entry, const Options& problem,
                        const std::shared_ptr<DataCache>& cache, Job& job);

/// What every task of a job carries, so that a helper can tell that it has the same config and
/// data.
Value task_context(const Job& job, const Control& control);

/// Throws an Error that names the difference, unless a task has this helper's own context.
void require_same_job(const Job& job, const Value& context, const Value& task);

/// Runs the tasks of one stage of a study, each a solve or several.
class StudyStage {
 public:
  /// `name` says what a task is, such as "fold". Each task also gets the keys in `more`.
  StudyStage(const Job& job, const Control& control, const char* name, Index count,
             const Value::Map& more = {});

  /// A task has "kind", the name, and "index". `perform` gets the control for its solves.
  /// Returns false if the study was cancelled.
  bool run(const std::function<Value(const Value& task, const Control& control)>& perform,
           const std::function<void(Index, Value)>& finish);

 private:
  bool cancelled() const { return cancelled_ || (outer_.cancel != nullptr && *outer_.cancel); }

  Value context_;
  const Control& outer_;
  const char* name_;
  Index count_;
  std::atomic<Index> finished_{0};
  std::atomic<bool> cancelled_{false};
  std::mutex observer_mutex_;
};

/// The control for the solves inside a task, which stay where they are.
inline Control inner_control(const Control& control) {
  return {.threads = control.threads, .cancel = control.cancel};
}

}  // namespace riemopt::detail
