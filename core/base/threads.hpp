#pragma once

#include <functional>

#include "riemopt/base.hpp"

namespace riemopt::detail {

/// Sets this thread's worker count (0 keeps it), and holds BLAS to one thread, until destroyed.
/// A threaded BLAS rounds differently with each thread count, and one seed must give one result.
class ThreadScope {
 public:
  explicit ThreadScope(int threads);
  ~ThreadScope();
  ThreadScope(const ThreadScope&) = delete;
  ThreadScope& operator=(const ThreadScope&) = delete;

 private:
  int outer_threads_;
};

/// Runs task(0) ... task(count - 1) on the workers, or in order when already on one.
/// Rethrows the exception of the first task, by index, that threw.
void parallel_for(Index count, const std::function<void(Index)>& task);

}  // namespace riemopt::detail
