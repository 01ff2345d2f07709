#pragma once

#include <memory>
#include <string>

#include "io/byte_source.hpp"

struct z_stream_s;

namespace riemopt::detail {

/// Decompresses a source, and throws if it is cut short or fails its checksum.
class Inflater {
 public:
  /// A gzip file may hold several members, which are read as one. A zlib stream ends by itself.
  enum class Wrapper { gzip, zlib };

  Inflater(ByteSource stored, Wrapper wrapper);

  /// Returns fewer than `size` bytes only at the end.
  std::size_t read(char* out, std::size_t size);
  /// The stored bytes behind those delivered so far.
  double consumed() const;

 private:
  bool has_input();
  bool begin_next_member();
  [[noreturn]] void fail() const;

  ByteSource stored_;
  Wrapper wrapper_;
  std::shared_ptr<z_stream_s> stream_;
  std::string input_;
  double fetched_ = 0;
  bool ended_ = false;
};

}  // namespace riemopt::detail
