#include "io/word_reader.hpp"

#include <fmt/format.h>

#include <cmath>

namespace riemopt::detail {

bool WordReader::next() {
  while (const auto line = file_.next_line()) {
    split_words(line->substr(0, line->find(comment_)), words_);
    if (!words_.empty()) return true;
  }
  return false;
}

void WordReader::require(std::size_t count, std::string_view what) {
  if (!next()) file_.fail(fmt::format("the file ends where {} should be", what));
  if (size() != count)
    file_.fail(fmt::format("expected {} as {} numbers, but found {}", what, count, size()));
}

Index WordReader::whole(std::size_t i, std::string_view what, Index least, Index most) const {
  std::optional<Index> value = parse_integer(words_[i]);
  // NumPy's savetxt writes an index as 1.0e+00.
  if (const auto real = value ? std::nullopt : parse_number(words_[i]);
      real && std::abs(*real) < 1e15 && *real == std::floor(*real)) {
    value = static_cast<Index>(*real);
  }
  if (!value || *value < least || *value > most) {
    file_.fail(fmt::format("the {} is '{}', but must be an integer from {}{}", what,
                           words_[i].substr(0, 40), least,
                           most < PTRDIFF_MAX ? fmt::format(" to {}", most) : ""));
  }
  return *value;
}

double WordReader::number(std::size_t i) const {
  const auto value = parse_number(words_[i]);
  if (!value) file_.fail(fmt::format("'{}' is not a number", words_[i].substr(0, 40)));
  if (!std::isfinite(*value))
    file_.fail(std::isnan(*value) ? "an entry is NaN" : "an entry is infinite");
  return *value;
}

void WordReader::check_claim(double entries) const {
  if (2 * entries > file_.most_bytes()) {
    file_.fail(
        fmt::format("the header declares {:g} entries, more than the file can hold", entries));
  }
}

}  // namespace riemopt::detail
