#pragma once

#include <string>

#include "io/byte_source.hpp"
#include "io/sheet.hpp"

namespace riemopt::detail {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// Reads a NumPy array of any numeric type, byte order and layout.
Sheet read_npy(const ByteSource& source);

/// The same for an array of one short string, such as the `format` in SciPy's sparse files.
std::string read_npy_text(const ByteSource& source);

}  // namespace riemopt::detail
