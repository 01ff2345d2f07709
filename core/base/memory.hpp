#pragma once

#include <algorithm>
#include <memory>

#include "riemopt/base.hpp"

namespace riemopt::detail {

/// The bytes that this process can have.
RIEMOPT_API double memory_limit();

/// The bytes that it may map, whether it uses them or not (ulimit -v and -d), or infinity.
double address_space_cap();

/// Whether a mapping may be refused before it is used. Otherwise only its use is limited.
RIEMOPT_API bool mapping_can_fail();

/// Whether that many more bytes can be mapped now.
RIEMOPT_API bool has_room(double bytes);

/// The error's text, or "out of memory" for a failed allocation, whose own text is a type's name.
const char* reason_of(const std::exception& error);

/// Whether memory is so short that a library may have failed to load for that reason. The loader
/// does not say why a mapping failed.
bool lacks_room_for_library();

/// Uninitialised numbers on a cache-line boundary, which the kernels read fastest.
/// Throws an Error that names `what` if they cannot fit.
std::shared_ptr<double> allocate_matrix(Index rows, Index cols, std::string_view what);

/// Aligned workspace that only grows, so that an inner loop allocates nothing after its first use.
/// The few kernels that use it keep it per thread: their object is shared, and a product is too
/// short to pay for a lock or for fresh pages.
class Scratch {
 public:
  double* reserve(Index size) {
    if (size > size_) numbers_ = allocate_matrix(size, 1, "workspace");
    size_ = std::max(size, size_);
    return numbers_.get();
  }

 private:
  std::shared_ptr<double> numbers_;
  Index size_ = 0;
};

}  // namespace riemopt::detail
