#include "base/memory.hpp"

#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>

#include "base/cgroup.hpp"

namespace riemopt {

double detail::address_space_cap() {
  double least = HUGE_VAL;
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit cap{};
    if (getrlimit(resource, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY) {
      least = std::min(least, static_cast<double>(cap.rlim_cur));
    }
  }
  return least;
}

double detail::memory_limit() {
  const double physical =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGE_SIZE));
  return std::min({physical, address_space_cap(), cgroup_memory_limit()});
}

bool detail::mapping_can_fail() {
  static const bool never_overcommits =
      std::ifstream("/proc/sys/vm/overcommit_memory").get() == '2';
  return never_overcommits || std::isfinite(address_space_cap());
}

bool detail::has_room(double bytes) {
  const auto size = static_cast<std::size_t>(bytes);
  void* trial = mmap(nullptr, size, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (trial == MAP_FAILED) return false;
  munmap(trial, size);
  return true;
}

const char* detail::reason_of(const std::exception& error) {
  return dynamic_cast<const std::bad_alloc*>(&error) != nullptr ? "out of memory" : error.what();
}

bool detail::lacks_room_for_library() {
  // More than any plugin or module needs, with the libraries that it brings.
  constexpr double library_bytes = 128e6;
  return !has_room(library_bytes);
}

void require_memory(double bytes, std::string_view what) {
  if (bytes < 32e6) return;
  const double limit = detail::memory_limit();
  if (bytes > limit) {
    throw Error(fmt::format("{} needs {:.3g} GB of memory, and {:.3g} GB is available", what,
                            bytes / 1e9, limit / 1e9));
  }
}

std::shared_ptr<double> detail::allocate_matrix(Index rows, Index cols, std::string_view what) {
  const double needed = 8 * static_cast<double>(rows) * static_cast<double>(cols);
  if (needed > 1e6) require_memory(needed, fmt::format("{} ({} × {})", what, rows, cols));
  // Huge pages spare a pass over a large matrix most of its TLB misses.
  constexpr std::size_t huge_page = std::size_t{2} << 20U;
  const std::size_t alignment = needed >= huge_page ? huge_page : 64;
  const std::size_t bytes = (static_cast<std::size_t>(needed) / alignment + 1) * alignment;
  void* memory = std::aligned_alloc(alignment, bytes);
  if (memory == nullptr) {
    throw Error(fmt::format("{} ({} × {}) does not fit in the free memory", what, rows, cols));
  }
  if (alignment == huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
  return {static_cast<double*>(memory), [](double* numbers) { std::free(numbers); }};
}

}  // namespace riemopt
