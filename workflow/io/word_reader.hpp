#pragma once

#include "io/text_file.hpp"

namespace riemopt::detail {

/// A text file as lines of blank-separated numbers. Every error names the file and the line.
class WordReader {
 public:
  WordReader(TextFile& file, char comment) : file_(file), comment_(comment) {}

  /// Moves to the next line that is neither blank nor a comment. False at the end.
  bool next();
  /// Moves to the next line, which must have `count` words.
  void require(std::size_t count, std::string_view what);

  std::size_t size() const { return words_.size(); }
  std::string_view operator[](std::size_t i) const { return words_[i]; }
  Index whole(std::size_t i, std::string_view what, Index least, Index most = PTRDIFF_MAX) const;
  /// Refuses NaN and infinity.
  double number(std::size_t i) const;

  /// Throws if a header declares more entries than the file can hold.
  void check_claim(double entries) const;

 private:
  TextFile& file_;
  char comment_;
  std::vector<std::string_view> words_;
};

}  // namespace riemopt::detail
