#pragma once

#include <string>

#include "io/byte_source.hpp"

namespace riemopt::detail {

/// The bytes of a file as they are stored. Throws an Error that names it if it cannot be read.
ByteSource stored_bytes(const std::string& path);

/// The bytes of a file, decompressed if it is gzipped.
ByteOpener file_bytes(const std::string& path);

/// The first `count` bytes, or all if there are fewer.
std::string first_bytes(const ByteOpener& open, std::size_t count);

/// Reads to the end, since a checksum is tested only there.
void drain(const ByteSource& source);

/// Throws if `stored` bytes of `path` expand so far that they can only be meant to exhaust memory.
void check_expansion(const std::string& path, double stored, double expanded,
                     std::string_view remedy = "decompress it first");

}  // namespace riemopt::detail
