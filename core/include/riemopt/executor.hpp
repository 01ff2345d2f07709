#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "riemopt/registry.hpp"

namespace riemopt {

/// Spreads independent tasks over workers: starts, grid points, folds and resamples alike.
/// This class uses threads. A subclass may use other processes, or keep the outcomes.
///
/// A task is a map whose "id" is unique within a run. Its outcome is a map that depends on the task
/// alone, unless it has the key "unfinished".
class RIEMOPT_API Executor {
 public:
  /// Gives the outcome of a task, and does not throw. Several threads may call it at once.
  using Perform = std::function<Value(const Value& task)>;

  struct Batch {
    Index count = 0;
    std::function<Value(Index)> task{};
    Perform perform{};
    /// Takes the outcomes, one at a time and in any order.
    std::function<void(Index, Value)> finish{};
    /// Once this is true, no task but the first need begin.
    std::function<bool()> stopped{};
    /// Once this is true, those that have begun end soon, and need not be waited for.
    std::function<bool()> cancelled{};
  };

  virtual ~Executor() = default;

  /// Returns when the tasks have finished. A batch of one runs on the calling thread.
  virtual void run(const Batch& batch);

  /// False in a process that only helps. There, solve() and run() call serve() and return an empty
  /// result.
  virtual bool leads() const { return true; }
  /// Performs the leader's tasks until the leader's executor is destroyed.
  virtual void serve(const Perform& /*perform*/) {}
};

/// The executor that joins this process to the others that mpirun or srun started, or null if it
/// runs alone. It is the first in the registry that applies, or else the installed one for MPI;
/// without either, this throws. Call it once, on the main thread.
RIEMOPT_API std::unique_ptr<Executor> launched_executor(const Registry& registry);

/// A task or an outcome as bytes (CBOR), and back again.
RIEMOPT_API std::string pack(const Value& value);
RIEMOPT_API Value unpack(std::string_view bytes);

}  // namespace riemopt
