#pragma once

#include <functional>
#include <string>

namespace riemopt::detail {

/// Bytes that can be read once. `read` returns fewer than asked only at the end.
struct ByteSource {
  std::string name;
  double most_bytes = 0;  ///< For checking a header's claim.
  std::function<std::size_t(char* out, std::size_t size)> read;
};

/// Bytes that can be read again: each call starts from the first.
using ByteOpener = std::function<ByteSource()>;

}  // namespace riemopt::detail
