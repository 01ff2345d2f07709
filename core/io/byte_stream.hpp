#pragma once

#include <cstdint>
#include <memory>
#include <string>

struct gzFile_s;

namespace riemopt::detail {

/// The bytes of a file, decompressed if it is gzipped.
class ByteStream {
 public:
  /// Throws an Error that names the file if it cannot be read.
  explicit ByteStream(std::string path);

  const std::string& path() const { return path_; }
  /// Returns fewer than `size` bytes only at the end.
  std::size_t read(char* out, std::size_t size);
  void rewind();
  /// The most bytes that the whole stream can hold, for checking a header's claim.
  double most_bytes() const;

 private:
  /// The stored bytes behind those delivered so far.
  double consumed() const;

  std::string path_;
  std::shared_ptr<gzFile_s> file_;
  std::uintmax_t stored_bytes_ = 0;
  std::uintmax_t delivered_ = 0;
};

/// Throws if `stored` bytes of `path` expand so far that they can only be meant to exhaust memory.
void check_expansion(const std::string& path, double stored, double expanded);

}  // namespace riemopt::detail
