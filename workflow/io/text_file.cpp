#include "io/text_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <clocale>
#include <cstdlib>
#include <utility>

namespace riemopt::detail {
namespace {

constexpr std::size_t chunk_bytes = std::size_t{1} << 17U;
constexpr std::size_t most_line_bytes = std::size_t{100} << 20U;

void append_utf8(char32_t code, std::string& out) {
  const int extra = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr std::array<unsigned, 4> lead{0x00, 0xC0, 0xE0, 0xF0};
  out.push_back(static_cast<char>(lead[extra] | (code >> (6 * extra))));
  for (int i = extra - 1; i >= 0; --i) {
    out.push_back(static_cast<char>(0x80U | ((code >> (6 * i)) & 0x3FU)));
  }
}

bool is_utf8(std::string_view text) {
  int pending = 0;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    if (((byte & 0xC0U) == 0x80) != (pending > 0)) return false;
    if (byte == 0xC0 || byte == 0xC1 || byte > 0xF4) return false;
    pending = pending > 0    ? pending - 1
              : byte >= 0xF0 ? 3
              : byte >= 0xE0 ? 2
              : byte >= 0xC0 ? 1
                             : 0;
  }
  return pending == 0;
}

}  // namespace

TextFile::TextFile(ByteOpener open)
    : open_(std::move(open)), bytes_(open_()), chunk_(chunk_bytes, '\0') {}

void TextFile::rewind() {
  bytes_ = open_();
  buffer_.clear();
  position_ = 0;
  line_ = 0;
  started_ = after_return_ = false;
}

void TextFile::append(std::string_view raw) {
  if (encoding_ == Encoding::bytes) {
    buffer_.append(raw);
    return;
  }
  const std::size_t low = encoding_ == Encoding::utf16_little ? 0 : 1;
  for (std::size_t i = 0; i + 1 < raw.size(); i += 2) {
    const char32_t unit = static_cast<unsigned char>(raw[i + low]) +
                          256U * static_cast<unsigned char>(raw[i + 1 - low]);
    if (unit >= 0xD800 && unit < 0xDC00) {
      high_surrogate_ = unit - 0xD800;
    } else {
      const bool pair = unit >= 0xDC00 && unit < 0xE000;
      append_utf8(pair ? 0x10000 + (high_surrogate_ << 10U) + (unit - 0xDC00) : unit, buffer_);
    }
  }
}

bool TextFile::fill() {
  poll();
  std::string_view raw(chunk_.data(), bytes_.read(chunk_.data(), chunk_.size()));
  if (raw.empty()) return false;
  if (!std::exchange(started_, true)) {
    if (raw.starts_with("\xEF\xBB\xBF")) raw.remove_prefix(3);
    const bool marked = raw.starts_with("\xFF\xFE") || raw.starts_with("\xFE\xFF");
    // Without a mark, UTF-16 shows in the zero half of its first letter.
    if (marked || (raw.size() >= 2 && (raw[0] == 0) != (raw[1] == 0))) {
      const bool big = marked ? raw[0] == '\xFE' : raw[0] == 0;
      encoding_ = big ? Encoding::utf16_big : Encoding::utf16_little;
      raw.remove_prefix(marked ? 2 : 0);
    }
  }
  buffer_.erase(0, std::exchange(position_, 0));
  const std::size_t old_size = buffer_.size();
  append(raw);
  if (buffer_.find('\0', old_size) != std::string::npos) {
    throw Error(path() + ": it is neither text nor in a binary format that riemopt reads");
  }
  if (old_size > most_line_bytes) fail("a line is longer than the limit of 100 MB");
  return true;
}

std::optional<std::string_view> TextFile::next_line() {
  for (std::size_t scanned = 0;;) {
    if (after_return_ && position_ < buffer_.size()) {
      if (buffer_[position_] == '\n') ++position_;
      after_return_ = false;
    }
    const std::string_view rest = std::string_view(buffer_).substr(position_);
    const std::size_t feed = rest.find('\n', scanned);
    const std::size_t end = std::min(feed, rest.substr(0, feed).find('\r', scanned));
    if (end != std::string_view::npos) {
      after_return_ = rest[end] == '\r';
      position_ += end + 1;
      ++line_;
      return rest.substr(0, end);
    }
    scanned = rest.size();
    if (fill()) continue;
    if (rest.empty()) return std::nullopt;
    position_ = buffer_.size();
    ++line_;
    return rest;
  }
}

void TextFile::fail(std::string_view message) const {
  throw Error(fmt::format("{}:{}: {}", path(), std::max<Index>(line_, 1), message));
}

std::string to_utf8(std::string_view text) {
  if (is_utf8(text)) return std::string(text);
  // Windows-1252 is Latin-1, but for these 32.
  constexpr std::u32string_view from_0x80 =
      U"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
  std::string out;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    append_utf8(byte >= 0x80 && byte < 0xA0 ? from_0x80[byte - 0x80U] : byte, out);
  }
  return out;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view no_break = "\xC2\xA0";
  for (std::size_t size = 0; size != text.size();) {
    size = text.size();
    if (text.starts_with(' ') || text.starts_with('\t')) text.remove_prefix(1);
    if (text.ends_with(' ') || text.ends_with('\t')) text.remove_suffix(1);
    if (text.starts_with(no_break)) text.remove_prefix(2);
    if (text.ends_with(no_break)) text.remove_suffix(2);
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

void split_words(std::string_view line, std::vector<std::string_view>& words) {
  words.clear();
  const auto blank = [&](std::size_t i) { return line[i] == ' ' || line[i] == '\t'; };
  for (std::size_t i = 0; i < line.size(); ++i) {
    const std::size_t first = i;
    while (i < line.size() && !blank(i)) ++i;
    if (i > first) words.push_back(line.substr(first, i - first));
  }
}

std::optional<double> parse_number(std::string_view word) {
  if (word.empty()) return std::nullopt;
  double number = 0;
  const char* last = word.data() + word.size();
  const auto [end, error] = std::from_chars(word.data(), last, number);
  if (end == last) {
    if (error == std::errc()) return number;
    // Out of range: strtod gives the zero or infinity that other readers do. The host's locale
    // may have another decimal mark.
    static auto* const c_locale = newlocale(LC_ALL_MASK, "C", nullptr);
    return strtod_l(std::string(word).c_str(), nullptr, c_locale);
  }
  if (word.size() > 400) return std::nullopt;
  if (word.starts_with('+') && !word.starts_with("+-")) return parse_number(word.substr(1));
  std::string plain(word);
  if (const auto minus = plain.find("−"); minus != std::string::npos) {
    return parse_number(plain.replace(minus, 3, "-"));
  }
  // Only with a signed exponent or a decimal point, since "1D2" is more often a name.
  if (error == std::errc() && (*end == 'D' || *end == 'd') &&
      plain.find_first_of(".+-") != std::string::npos) {
    plain[static_cast<std::size_t>(end - word.data())] = 'e';
    return parse_number(plain);
  }
  return std::nullopt;
}

std::optional<Index> parse_integer(std::string_view word) {
  Index integer = 0;
  const char* last = word.data() + word.size();
  const auto [end, error] = std::from_chars(word.data(), last, integer);
  return error == std::errc() && end == last ? std::optional(integer) : std::nullopt;
}

}  // namespace riemopt::detail
