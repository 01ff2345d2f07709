#pragma once

#include <filesystem>
#include <set>

#include "riemopt/value.hpp"

// Exported for the program's journal, and no part of the installed interface.

namespace riemopt::detail {

/// The existing files that a part of a config names.
RIEMOPT_API std::set<std::filesystem::path> files_in(const Value& section);

struct FileChecksum {
  std::uint64_t size = 0;
  std::uint32_t crc = 0;  ///< CRC-32.
};

/// Reads the file, unless it has not changed since the last call.
RIEMOPT_API FileChecksum checksum_of(const std::filesystem::path& file);

}  // namespace riemopt::detail
