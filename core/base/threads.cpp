#include "base/threads.hpp"

#include <omp.h>
#include <pthread.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <utility>
#include <vector>

#include "base/cgroup.hpp"

namespace riemopt::detail {
namespace {

thread_local int scope_workers = 0;  // 0 outside every scope.
thread_local int team_size = 1;      // Of this thread's last loop. OpenMP keeps those threads.

int default_workers() {
  // More threads than a quota pays for only take turns, but a count that the user chose stands.
  static const double quota =
      std::getenv("OMP_NUM_THREADS") != nullptr ? HUGE_VAL : std::ceil(cgroup_cpu_limit());
  return static_cast<int>(std::min<double>(omp_get_max_threads(), quota));
}

/// A thread's first exception allocates its state, and the process aborts if that fails. So this
/// is called before memory can run out.
void prepare_to_throw() { [[maybe_unused]] const volatile int count = std::uncaught_exceptions(); }

/// How many of `count` further threads the system allows. OpenMP exits if it cannot start one.
int startable_threads(int count) {
  std::mutex gate;
  const auto wait = [](void* mutex) -> void* {
    const std::lock_guard lock(*static_cast<std::mutex*>(mutex));
    return nullptr;
  };
  std::vector<pthread_t> threads(count);
  int started = 0;
  {
    const std::lock_guard lock(gate);
    while (started < count && pthread_create(&threads[started], nullptr, wait, &gate) == 0)
      ++started;
  }
  for (int i = 0; i < started; ++i) pthread_join(threads[i], nullptr);
  return started;
}

int workers_for_loop() {
  int workers = scope_workers > 0 ? scope_workers : default_workers();
  if (workers > team_size) workers = team_size + startable_threads(workers - team_size);
  if (workers > 1) team_size = workers;
  if (scope_workers > 0) scope_workers = workers;
  return workers;
}

}  // namespace

ThreadScope::ThreadScope(int threads)
    : outer_workers_(scope_workers), outer_threads_(omp_get_max_threads()) {
  if (outer_workers_ > 0) {
    scope_workers = threads > 0 ? std::min(threads, outer_workers_) : outer_workers_;
  } else {
    prepare_to_throw();
    const int wanted = omp_in_parallel() != 0 ? 1 : threads > 0 ? threads : default_workers();
    scope_workers = blas_.emplace(wanted).callers();
  }
  omp_set_num_threads(blas_follows_openmp() ? 1 : scope_workers);
}

ThreadScope::~ThreadScope() {
  scope_workers = outer_workers_;
  omp_set_num_threads(outer_threads_);
}

void parallel_for(Index count, const std::function<void(Index)>& task) {
  const int workers = count <= 1 || omp_in_parallel() != 0 ? 1 : workers_for_loop();
  if (workers == 1) {
    for (Index i = 0; i < count; ++i) task(i);
    return;
  }
  const bool scoped = scope_workers > 0;
  std::mutex mutex;
  std::exception_ptr failure;
  Index failed = count;
#pragma omp parallel num_threads(workers)
  {
    prepare_to_throw();
    // The caller's scope has provided for each worker.
    const int outer = std::exchange(scope_workers, scoped ? 1 : 0);
#pragma omp for schedule(dynamic) nowait
    for (Index i = 0; i < count; ++i) {
      try {
        task(i);
      } catch (...) {
        const std::lock_guard lock(mutex);
        if (i < failed) {
          failed = i;
          failure = std::current_exception();
        }
      }
    }
    scope_workers = outer;
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace riemopt::detail
