#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/byte_stream.hpp"
#include "riemopt/base.hpp"

namespace riemopt::detail {

/// The lines of a text file, in bounded memory. It may be gzipped, have a byte-order mark, be in
/// UTF-16, and end its lines with LF, CRLF or CR.
class TextFile {
 public:
  explicit TextFile(const std::string& path) : TextFile(file_bytes(path)) {}
  explicit TextFile(ByteOpener open);

  const std::string& path() const { return bytes_.name; }
  double most_bytes() const { return bytes_.most_bytes; }
  const ByteOpener& opener() const { return open_; }

  /// The next line without its end, valid until the next call.
  std::optional<std::string_view> next_line();
  /// The number of the line last returned, from 1.
  Index line() const { return line_; }
  void rewind();
  /// Skips what is left, so that the checksum of a compressed file is tested.
  void finish() { drain(bytes_); }

  /// Throws an Error that names the file and the current line.
  [[noreturn]] void fail(std::string_view message) const;

 private:
  enum class Encoding { bytes, utf16_little, utf16_big };
  bool fill();
  void append(std::string_view raw);

  ByteOpener open_;
  ByteSource bytes_;
  Encoding encoding_ = Encoding::bytes;
  std::string chunk_;
  std::string buffer_;
  std::size_t position_ = 0;
  Index line_ = 0;
  bool started_ = false;
  bool after_return_ = false;
  char32_t high_surrogate_ = 0;
};

/// The text as it is if it is valid UTF-8, and else read as Windows-1252.
std::string to_utf8(std::string_view text);

/// Without spaces, tabs and no-break spaces at either end.
std::string_view trim(std::string_view text);

std::string lower_case(std::string_view text);

/// Replaces `words` by the runs of a line that spaces and tabs separate.
void split_words(std::string_view line, std::vector<std::string_view>& words);

/// A whole word as a number. Takes a leading +, Fortran's 1D+3, a typeset minus, nan and inf.
std::optional<double> parse_number(std::string_view word);

/// A whole word as an integer.
std::optional<Index> parse_integer(std::string_view word);

}  // namespace riemopt::detail
