#include "output/fingerprint.hpp"

#include <fmt/format.h>

#include "riemopt/executor.hpp"
#include "study/input_files.hpp"

namespace riemopt::output {
namespace {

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

Value fingerprint(const Job& job) {
  // As the journal gives it back, with a label in place of each array in memory.
  const Value config = unpack(pack(job.written));
  Value print = Value::Map{{"version", version()}, {"config", config}, {"files", Value::Map{}}};
  // Files go by their names alone, so that a study can move to another folder.
  for (const std::filesystem::path& file : detail::files_in(job.config)) {
    const auto [size, crc] = detail::checksum_of(file);
    print["files"][file.filename().string()].push_back(
        fmt::format("{} bytes, CRC-32 {:08x}", size, crc));
  }
  if (const std::size_t hash = detail::hash_of_arrays(job.written); hash != 0)
    print["arrays"] = hash / 2;
  return print;
}

std::string first_change(const Value& before, const Value& now) {
  const std::string key = differing_key(before.at("config"), now.at("config"), "");
  if (!key.empty()) return "the config's " + key.substr(1);
  const std::string file = differing_key(before.at("files"), now.at("files"), "");
  if (!file.empty()) return "the file " + file.substr(1);
  const auto arrays = [](const Value& print) {
    return print.find("arrays") != nullptr ? print.at("arrays").integer() : 0;
  };
  return arrays(before) == arrays(now) ? "" : "an array in memory";
}

}  // namespace riemopt::output
