#pragma once

#include <functional>
#include <string>

#include "io/sheet.hpp"

namespace riemopt::detail {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// A source of bytes. `read` returns fewer than asked only at the end.
struct ByteSource {
  std::string name;
  double most_bytes = 0;
  std::function<std::size_t(char* out, std::size_t size)> read;
};

/// Reads a NumPy array of any numeric type, byte order and layout.
Sheet read_npy(const ByteSource& source);

/// The same for an array of one short string, such as the `format` in SciPy's sparse files.
std::string read_npy_text(const ByteSource& source);

}  // namespace riemopt::detail
