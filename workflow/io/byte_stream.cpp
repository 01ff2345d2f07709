#include "io/byte_stream.hpp"

#include <fmt/format.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>

#include "io/inflater.hpp"
#include "riemopt/base.hpp"

namespace riemopt::detail {
namespace {

// Numeric files compress 2 to 50 times. Any ratio is allowed for a small result.
constexpr double most_expansion = 250;
constexpr double always_allowed_bytes = 128e6;
/// Deflate cannot do better than this.
constexpr double best_deflate_ratio = 1032;

[[noreturn]] void refuse_reading(const std::string& path, const std::string& cause) {
  throw Error(fmt::format("cannot read {}: {}", path, cause));
}

ByteSource gunzipped(const std::string& path) {
  const ByteSource stored = stored_bytes(path);
  const auto inflater = std::make_shared<Inflater>(stored, Inflater::Wrapper::gzip);
  return {path, best_deflate_ratio * stored.most_bytes,
          [inflater, path, delivered = 0.0](char* out, std::size_t size) mutable {
            const std::size_t got = inflater->read(out, size);
            delivered += static_cast<double>(got);
            check_expansion(path, inflater->consumed(), delivered);
            return got;
          }};
}

/// A parser takes many seconds to reach the limit, so a suspect file is first only inflated.
void refuse_gzip_bomb(const std::string& path) {
  const ByteSource stored = stored_bytes(path);
  if (best_deflate_ratio * stored.most_bytes <= always_allowed_bytes) return;
  Inflater inflater(stored, Inflater::Wrapper::gzip);
  std::string block(1U << 20U, '\0');
  for (double delivered = 0; inflater.read(block.data(), block.size()) == block.size();) {
    delivered += static_cast<double>(block.size());
    check_expansion(path, inflater.consumed(), delivered);
    if (delivered <= most_expansion * inflater.consumed()) return;
  }
}

}  // namespace

void check_expansion(const std::string& path, double stored, double expanded,
                     std::string_view remedy) {
  if (expanded > always_allowed_bytes && expanded > most_expansion * stored) {
    throw Error(
        fmt::format("{}: it expands to over {:g} MB and over {:g} times its size, which is "
                    "the limit; if it is genuine, {}",
                    path, always_allowed_bytes / 1e6, most_expansion, remedy));
  }
}

ByteSource stored_bytes(const std::string& path) {
  std::error_code error;
  const auto status = std::filesystem::status(path, error);
  if (error) refuse_reading(path, error.message());
  if (!std::filesystem::is_regular_file(status))
    refuse_reading(path, is_directory(status) ? "it is a folder" : "it is not a regular file");
  std::FILE* opened = std::fopen(path.c_str(), "rbe");
  if (opened == nullptr) refuse_reading(path, std::generic_category().message(errno));
  const std::shared_ptr<std::FILE> file(opened, [](std::FILE* open) { std::fclose(open); });
  return {path, static_cast<double>(std::filesystem::file_size(path, error)),
          [file, path](char* out, std::size_t size) {
            const std::size_t got = std::fread(out, 1, size, file.get());
            if (std::ferror(file.get()) != 0)
              refuse_reading(path, std::generic_category().message(errno));
            return got;
          }};
}

ByteOpener file_bytes(const std::string& path) {
  ByteOpener plain = [path] { return stored_bytes(path); };
  if (first_bytes(plain, 2) != "\x1F\x8B") return plain;
  refuse_gzip_bomb(path);
  return [path] { return gunzipped(path); };
}

std::string first_bytes(const ByteOpener& open, std::size_t count) {
  std::string start(count, '\0');
  start.resize(open().read(start.data(), count));
  return start;
}

void drain(const ByteSource& source) {
  std::string block(1U << 15U, '\0');
  while (source.read(block.data(), block.size()) == block.size()) {
  }
}

}  // namespace riemopt::detail
