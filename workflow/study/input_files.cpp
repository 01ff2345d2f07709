#include "study/input_files.hpp"

#include <sys/stat.h>
#include <zlib.h>

#include <array>
#include <fstream>
#include <map>
#include <mutex>

namespace riemopt::detail {
namespace {

void add_files(const Value& node, std::set<std::filesystem::path>& seen) {
  std::error_code ignored;
  if (node.kind() == Value::Kind::list) {
    for (const Value& item : node.items()) add_files(item, seen);
  } else if (node.kind() == Value::Kind::map) {
    for (const auto& entry : node.entries()) add_files(entry.second, seen);
  } else if (node.kind() == Value::Kind::text) {
    const std::filesystem::path path = std::filesystem::path(node.origin().folder) / node.text();
    if (path.is_absolute() && std::filesystem::is_regular_file(path, ignored))
      seen.insert(path.lexically_normal());
  }
}

FileChecksum read_checksum(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::vector<char> block(1U << 18U);
  FileChecksum sum;
  while (file.read(block.data(), std::ssize(block)), file.gcount() > 0) {
    sum.crc = static_cast<std::uint32_t>(crc32(
        sum.crc, reinterpret_cast<const Bytef*>(block.data()), static_cast<uInt>(file.gcount())));
    sum.size += file.gcount();
  }
  return sum;
}

/// It changes whenever the file is written or replaced.
using FileStamp = std::array<std::int64_t, 4>;

FileStamp stamp_of(const std::filesystem::path& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return {};
  return {static_cast<std::int64_t>(status.st_ino), status.st_size, status.st_ctim.tv_sec,
          status.st_ctim.tv_nsec};
}

}  // namespace

std::set<std::filesystem::path> files_in(const Value& section) {
  std::set<std::filesystem::path> files;
  add_files(section, files);
  return files;
}

FileChecksum checksum_of(const std::filesystem::path& file) {
  static std::mutex mutex;
  static std::map<std::filesystem::path, std::pair<FileStamp, FileChecksum>> known;
  const FileStamp stamp = stamp_of(file);
  const std::lock_guard lock(mutex);
  auto& entry = known[file];
  if (entry.first != stamp) entry = {stamp, read_checksum(file)};
  return entry.second;
}

}  // namespace riemopt::detail
