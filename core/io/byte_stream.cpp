#include "io/byte_stream.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>

#include "riemopt/base.hpp"

namespace riemopt::detail {
namespace {

// Numeric files compress 2 to 50 times. Any ratio is allowed for a small result.
constexpr double most_expansion = 250;
constexpr double always_allowed_bytes = 128e6;

}  // namespace

void check_expansion(const std::string& path, double stored, double expanded) {
  if (expanded > always_allowed_bytes && expanded > most_expansion * stored) {
    throw Error(
        fmt::format("{}: it expands to over {:g} MB and over {:g} times its size, which is "
                    "the limit; if it is genuine, decompress it first",
                    path, always_allowed_bytes / 1e6, most_expansion));
  }
}

ByteStream::ByteStream(std::string path) : path_(std::move(path)) {
  std::error_code error;
  const auto status = std::filesystem::status(path_, error);
  if (error) throw Error(fmt::format("cannot read {}: {}", path_, error.message()));
  if (!std::filesystem::is_regular_file(status)) {
    throw Error(fmt::format("cannot read {}: it is {}", path_,
                            is_directory(status) ? "a folder" : "not a regular file"));
  }
  stored_bytes_ = std::filesystem::file_size(path_, error);
  gzFile opened = gzopen(path_.c_str(), "rbe");
  if (opened == nullptr) {
    throw Error(fmt::format("cannot read {}: {}", path_, std::generic_category().message(errno)));
  }
  file_.reset(opened, gzclose);
  gzbuffer(opened, 1U << 15U);
  // A parser takes many seconds to reach the limit, so a suspect file is first only inflated.
  if (gzdirect(opened) != 0 || most_bytes() <= always_allowed_bytes) return;
  std::string block(1U << 20U, '\0');
  while (read(block.data(), block.size()) == block.size() &&
         static_cast<double>(delivered_) > most_expansion * consumed()) {
  }
  rewind();
}

std::size_t ByteStream::read(char* out, std::size_t size) {
  std::size_t done = 0;
  while (done < size) {
    const auto wanted = static_cast<unsigned>(std::min<std::size_t>(size - done, 1U << 24U));
    const int got = gzread(file_.get(), out + done, wanted);
    int code = Z_OK;
    gzerror(file_.get(), &code);
    if (got < 0 || code != Z_OK) {
      throw Error(fmt::format("cannot read {}: {}", path_,
                              code == Z_ERRNO ? std::generic_category().message(errno)
                                              : "its gzip data is damaged or cut short"));
    }
    if (got == 0) break;
    done += static_cast<std::size_t>(got);
    delivered_ += static_cast<std::uintmax_t>(got);
    check_expansion(path_, consumed(), static_cast<double>(delivered_));
  }
  return done;
}

double ByteStream::consumed() const { return static_cast<double>(gzoffset(file_.get())); }

void ByteStream::rewind() {
  gzrewind(file_.get());
  delivered_ = 0;
}

double ByteStream::most_bytes() const {
  const auto stored = static_cast<double>(stored_bytes_);
  // Deflate cannot do better than 1032 to 1.
  return gzdirect(file_.get()) != 0 ? stored : 1032 * stored;
}

}  // namespace riemopt::detail
