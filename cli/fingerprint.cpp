#include "fingerprint.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <fstream>

namespace riemopt::cli {
namespace {

namespace fs = std::filesystem;

std::string checksum_of(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::vector<char> block(1U << 18U);
  uLong sum = 0;
  std::streamsize size = 0;
  while (file.read(block.data(), std::ssize(block)), file.gcount() > 0) {
    sum =
        crc32(sum, reinterpret_cast<const Bytef*>(block.data()), static_cast<uInt>(file.gcount()));
    size += file.gcount();
  }
  return fmt::format("{} bytes, CRC-32 {:08x}", size, sum);
}

void add_files(const Value& node, std::set<fs::path>& seen) {
  std::error_code ignored;
  if (node.kind() == Value::Kind::list) {
    for (const Value& item : node.items()) add_files(item, seen);
  } else if (node.kind() == Value::Kind::map) {
    for (const auto& entry : node.entries()) add_files(entry.second, seen);
  } else if (node.kind() == Value::Kind::text) {
    const fs::path path = fs::path(node.origin().folder) / node.text();
    if (path.is_absolute() && fs::is_regular_file(path, ignored))
      seen.insert(path.lexically_normal());
  }
}

/// The path of the first key that differs, with a leading dot, or nothing.
std::string differing_key(const Value& before, const Value& now, const std::string& path) {
  // The order of these keys gives that of a grid's points, or of the blocks.
  const bool ordered = path == ".sweep" || path == ".tune" || path.ends_with(".tables");
  if (before.kind() != Value::Kind::map || now.kind() != Value::Kind::map || ordered) {
    return to_json(before) == to_json(now) ? "" : path;
  }
  for (const Value* side : {&before, &now}) {
    for (const auto& entry : side->entries()) {
      const Value* old_value = before.find(entry.first);
      const Value* new_value = now.find(entry.first);
      std::string key = path + "." + entry.first;
      if (old_value != nullptr && new_value != nullptr)
        key = differing_key(*old_value, *new_value, key);
      if (!key.empty()) return key;
    }
  }
  return "";
}

}  // namespace

std::set<fs::path> files_in(const Value& section) {
  std::set<fs::path> files;
  add_files(section, files);
  return files;
}

Value fingerprint(const Value& written, const Value& filled) {
  Value print = Value::Map{{"version", version()}, {"config", written}, {"files", Value::Map{}}};
  // Files go by their names alone, so that a study can move to another folder.
  for (const fs::path& file : files_in(filled))
    print["files"][file.filename().string()].push_back(checksum_of(file));
  return print;
}

std::string first_change(const Value& before, const Value& now) {
  const std::string key = differing_key(before.at("config"), now.at("config"), "");
  if (!key.empty()) return "the config's " + key.substr(1);
  const std::string file = differing_key(before.at("files"), now.at("files"), "");
  return file.empty() ? "" : "the file " + file.substr(1);
}

}  // namespace riemopt::cli
