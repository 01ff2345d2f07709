#include "base/threads.hpp"

#include <omp.h>

#include <exception>
#include <mutex>

extern "C" {
int openblas_get_num_threads();
void openblas_set_num_threads(int threads);
}

namespace riemopt::detail {
namespace {

// OpenBLAS has one setting for the process, so the last solve to end restores it.
std::mutex blas_mutex;
int blas_holders = 0;
int blas_outer_threads = 1;

}  // namespace

ThreadScope::ThreadScope(int threads) : outer_threads_(omp_get_max_threads()) {
  const std::lock_guard lock(blas_mutex);
  if (blas_holders++ == 0) {
    blas_outer_threads = openblas_get_num_threads();
    if (blas_outer_threads != 1) openblas_set_num_threads(1);
  }
  omp_set_num_threads(threads > 0 ? threads : outer_threads_);
}

ThreadScope::~ThreadScope() {
  const std::lock_guard lock(blas_mutex);
  if (--blas_holders == 0 && blas_outer_threads != 1) openblas_set_num_threads(blas_outer_threads);
  omp_set_num_threads(outer_threads_);
}

void parallel_for(Index count, const std::function<void(Index)>& task) {
  if (count <= 1 || omp_in_parallel() != 0 || omp_get_max_threads() == 1) {
    for (Index i = 0; i < count; ++i) task(i);
    return;
  }
  std::mutex mutex;
  std::exception_ptr failure;
  Index failed = count;
#pragma omp parallel for schedule(dynamic)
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
  if (failure) std::rethrow_exception(failure);
}

}  // namespace riemopt::detail
