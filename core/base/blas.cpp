#include "base/blas.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <mutex>
#include <vector>

#include "base/memory.hpp"

extern "C" {
int openblas_get_num_threads();
void openblas_set_num_threads(int threads);
int openblas_get_parallel();
char* openblas_get_config();
// Its pool of buffers, which stay mapped once they are freed. Some builds do not export it.
__attribute__((weak)) void* blas_memory_alloc(int position);
__attribute__((weak)) void blas_memory_free(void* buffer);
}

namespace riemopt::detail {
namespace {

/// OpenBLAS's buffer is 128 MB and a page on x86-64, and no larger on Arm.
constexpr double blas_buffer_bytes = 129.0 * (1U << 20U);
/// What must remain beside the buffers. When even small allocations fail, libraries abort.
constexpr double spare_bytes = 8e6;
/// The buffers of further threads may take this share of the room. The problem needs the rest.
constexpr double share_for_threads = 0.25;

// OpenBLAS has one setting and one pool for the process, so the last hold to end restores it.
std::mutex blas_mutex;
int blas_callers = 0;
int blas_buffers = 0;
int blas_outer_threads = 1;

/// OpenBLAS's pool has twice as many places as it can have threads. Beyond that it prints or exits.
int places_in_pool() {
  constexpr std::string_view key = "MAX_THREADS=";
  const char* found = std::strstr(openblas_get_config(), key.data());
  return std::max(50, found != nullptr ? 2 * std::atoi(found + key.size()) : 0);
}

/// Grows the pool to `count` buffers, if they take at most that share of the room.
bool map_buffers(int count, double share) {
  if (count <= blas_buffers) return true;
  // While these are taken, each solve that is running may need a new one.
  const double bytes = (count - blas_buffers + blas_callers) * blas_buffer_bytes;
  if (!has_room(bytes / share + spare_bytes)) return false;
  if (blas_memory_alloc != nullptr && blas_memory_free != nullptr) {
    std::vector<void*> taken(count);
    for (void*& buffer : taken) buffer = blas_memory_alloc(0);
    for (void* buffer : taken) blas_memory_free(buffer);
  }
  blas_buffers = count;
  return true;
}

/// What OpenBLAS's own function of this name returns, or 1 if a thread for each core would crowd a
/// capped address space.
int threads_at_load(const char* name) {
  const auto cores = static_cast<double>(sysconf(_SC_NPROCESSORS_CONF));
  if (cores * blas_buffer_bytes > share_for_threads * address_space_cap()) return 1;
  const auto own = reinterpret_cast<int (*)()>(dlsym(RTLD_NEXT, name));
  return own != nullptr ? own() : 0;
}

}  // namespace

bool blas_follows_openmp() {
  constexpr int openmp_build = 2;
  return openblas_get_parallel() == openmp_build;
}

bool blas_would_hang_at_load() { return blas_follows_openmp() && !has_room(blas_buffer_bytes); }

BlasHold::BlasHold(int wanted_callers) : callers_(wanted_callers) {
  const std::lock_guard lock(blas_mutex);
  if (!map_buffers(blas_callers + 1, 1)) {
    throw Error(fmt::format(
        "out of memory: OpenBLAS needs {:.0f} MB of address space for its buffer, which is not "
        "left under this process's limit; raise the limit (ulimit -v)",
        blas_buffer_bytes / 1e6));
  }
  if (blas_callers == 0) blas_outer_threads = openblas_get_num_threads();
  static const int places = places_in_pool();
  callers_ = std::max(1, std::min(callers_, places - blas_outer_threads - blas_callers));
  if (callers_ > 1 && mapping_can_fail()) {
    while (callers_ > 1 && !map_buffers(blas_callers + callers_, share_for_threads)) --callers_;
  }
  if (blas_callers == 0 && blas_outer_threads != 1 && !blas_follows_openmp())
    openblas_set_num_threads(1);
  blas_callers += callers_;
}

BlasHold::~BlasHold() {
  const std::lock_guard lock(blas_mutex);
  blas_callers -= callers_;
  if (blas_callers == 0 && blas_outer_threads != 1 && !blas_follows_openmp())
    openblas_set_num_threads(blas_outer_threads);
}

}  // namespace riemopt::detail

// As it loads, OpenBLAS asks these how many threads to start. A thread that finds no room for its
// buffer spins for ever, and the process then hangs as it exits. These take the place of OpenBLAS's
// own only where this library is what loads it, and run before this library is initialised.

extern "C" RIEMOPT_API int openblas_num_threads_env() {
  return riemopt::detail::threads_at_load("openblas_num_threads_env");
}

extern "C" RIEMOPT_API int openblas_omp_num_threads_env() {
  return riemopt::detail::threads_at_load("openblas_omp_num_threads_env");
}
