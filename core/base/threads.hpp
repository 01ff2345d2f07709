#pragma once

#include <functional>
#include <optional>

#include "base/blas.hpp"
#include "riemopt/base.hpp"

namespace riemopt::detail {

/// Sets this thread's worker count, and holds BLAS to one thread, until destroyed. A threaded BLAS
/// rounds differently with each thread count, and one seed must give one result.
///
/// A count of 0 means the outer scope's, or else the cores that OpenMP and the cgroup allow. There
/// are never more workers than in an outer scope, or than memory allows. Throws an Error if it
/// allows none.
class ThreadScope {
 public:
  explicit ThreadScope(int threads);
  ~ThreadScope();
  ThreadScope(const ThreadScope&) = delete;
  ThreadScope& operator=(const ThreadScope&) = delete;

 private:
  int outer_workers_;
  int outer_threads_;
  std::optional<BlasHold> blas_;
};

/// Runs task(0) ... task(count - 1) on the workers, or in order when already on one.
/// Rethrows the exception of the first task, by index, that threw.
void parallel_for(Index count, const std::function<void(Index)>& task);

}  // namespace riemopt::detail
