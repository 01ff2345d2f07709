#include "io/rutherford_boeing.hpp"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "linalg/triplets.hpp"

namespace riemopt::detail {
namespace {

/// One repeated Fortran edit descriptor, such as (16I5) or (1P,4D20.12).
struct FortranFormat {
  Index per_line = 1;
  Index width = 0;
  Index decimals = 0;  ///< Implied in a number that has no point.
  Index scale = 0;     ///< The power of ten on a number that has no exponent.
};

/// Far beyond the 80 columns of a card, and small enough to multiply.
constexpr Index most_format_number = 1000;

std::optional<FortranFormat> parse_fortran_format(std::string text) {
  std::erase_if(text, [](char c) { return c == ' ' || c == '(' || c == ')' || c == ','; });
  std::string_view rest = text;
  const auto digits = [&](Index fallback) {
    const std::string_view run = rest.substr(0, rest.find_first_not_of("0123456789"));
    rest.remove_prefix(run.size());
    return run.empty() ? fallback : parse_integer(run).value_or(PTRDIFF_MAX);
  };
  const auto take = [&](std::string_view letters) {
    const bool found = !rest.empty() && letters.find(rest[0]) != std::string_view::npos;
    rest.remove_prefix(found ? 1 : 0);
    return found;
  };
  FortranFormat format{.per_line = digits(1)};
  if (take("p")) format.scale = std::exchange(format.per_line, digits(1));
  if (!take("iedfg")) return std::nullopt;
  take("sn");
  format.width = digits(0);
  if (take(".")) format.decimals = digits(0);
  if (take("e")) digits(0);
  const auto [least, most] = std::minmax({format.per_line, format.width});
  if (!rest.empty() || least < 1 ||
      std::max({most, format.decimals, format.scale}) > most_format_number)
    return std::nullopt;
  return format;
}

std::optional<double> fortran_number(std::string_view field, const FortranFormat& format) {
  std::string text = lower_case(field);
  std::erase(text, ' ');
  std::ranges::replace(text, 'd', 'e');
  // An exponent of three digits takes the place of its letter: 1.5-100.
  const std::size_t sign = text.find_first_of("+-", 1);
  if (sign != std::string::npos && text[sign - 1] != 'e') text.insert(sign, "e");
  const std::size_t letter = text.find('e');
  const Index implied = text.find('.') == std::string::npos ? format.decimals : 0;
  if (letter == std::string::npos) {
    if (implied + format.scale > 0) text += fmt::format("e-{}", implied + format.scale);
    return parse_number(text);
  }
  const auto number = parse_number(text);
  return number && implied > 0 ? *number / std::pow(10.0, implied) : number;
}

class BoeingReader {
 public:
  explicit BoeingReader(TextFile& file) : file_(file) {}

  Data read() {
    read_header();
    Triplets real(rows_, cols_, count_);
    Triplets imaginary(rows_, cols_, parts_ == 2 ? count_ : 0);
    const std::vector<int> starts = indices(formats_[0], cols_ + 1, count_ + 1, "column start");
    if (starts.front() != 0 || starts.back() != count_ || !std::ranges::is_sorted(starts))
      file_.fail(fmt::format("the column starts must rise from 1 to {}", count_ + 1));
    const std::vector<int> rows = indices(formats_[1], count_, rows_, "row index");
    const std::vector<double> values = numbers(count_ * parts_);
    bool below = false;
    bool above = false;
    for (Index j = 0; j < cols_; ++j) {
      for (Index e = starts[j]; e < starts[j + 1]; ++e) {
        below = below || rows[e] > j;
        above = above || rows[e] < j;
        real.add(rows[e], j, parts_ == 0 ? 1 : values[e * parts_]);
        if (parts_ == 2) imaginary.add(rows[e], j, values[2 * e + 1]);
      }
    }
    if (mirror_ != 0 && below && above)
      file_.fail("a symmetric file stores one triangle, but this one has entries in both");
    Data matrix(rows_, cols_, real.compress(mirror_), {file_.path(), {}, {}});
    if (parts_ < 2) return matrix;
    return matrix.with_imaginary({rows_, cols_, imaginary.compress(hermitian_ ? -1 : mirror_)});
  }

 private:
  std::string_view line(std::string_view what) {
    const auto next = file_.next_line();
    if (!next) file_.fail(fmt::format("the file ends where a {} should be", what));
    return *next;
  }

  void read_header() {
    line("title");
    split_words(line("line of counts"), words_);
    const bool right_hand_sides = words_.size() > 4 && parse_integer(words_[4]).value_or(0) > 0;
    read_sizes(lower_case(line("line of sizes")));
    read_formats(lower_case(line("line of formats")));
    if (right_hand_sides) line("line on the right-hand sides");
  }

  void read_sizes(const std::string& text) {
    split_words(text, words_);
    if (words_.size() < 4 || words_[0].size() != 3) file_.fail("expected a type and three sizes");
    const std::string_view type = words_[0];
    if (type[2] != 'a') {
      file_.fail(
          "the matrix is a list of finite elements; assemble it, and save it as Matrix Market");
    }
    if (type[0] == 'q') file_.fail("the file holds only a pattern, whose values are in another");
    parts_ = type[0] == 'p' ? 0 : type[0] == 'c' ? 2 : 1;
    hermitian_ = type[1] == 'h';
    mirror_ = type[1] == 'z' ? -1 : type[1] == 's' || hermitian_ ? 1 : 0;
    rows_ = parse_integer(words_[1]).value_or(0);
    cols_ = parse_integer(words_[2]).value_or(0);
    count_ = parse_integer(words_[3]).value_or(-1);
    if (rows_ < 1 || cols_ < 1 || count_ < 0) file_.fail("the sizes must be positive integers");
    if (mirror_ != 0 && rows_ != cols_) file_.fail("a symmetric matrix must be square");
    if (static_cast<double>(count_) + static_cast<double>(cols_) > file_.most_bytes())
      file_.fail("the header declares more entries than the file can hold");
  }

  void read_formats(std::string_view text) {
    int depth = 0;
    for (std::size_t i = 0, open = 0; i < text.size() && formats_.size() < wanted_formats(); ++i) {
      if (text[i] == '(' && depth++ == 0) open = i;
      if (text[i] != ')' || depth == 0 || --depth > 0) continue;
      const std::string written(text.substr(open, i + 1 - open));
      const auto format = parse_fortran_format(written);
      if (!format) file_.fail(fmt::format("the Fortran format {:.40} is not read", written));
      formats_.push_back(*format);
    }
    if (formats_.size() < wanted_formats())
      file_.fail(fmt::format("expected {} Fortran formats", wanted_formats()));
  }

  std::size_t wanted_formats() const { return parts_ == 0 ? 2 : 3; }

  /// Calls `use` on each of `count` fields. Some writers, SciPy among them, do not keep to the
  /// width that they declare, so blanks decide where they give the right number of fields.
  template <class Use>
  void each_field(const FortranFormat& format, Index count, std::string_view what, const Use& use) {
    for (Index left = count; left > 0; left -= format.per_line) {
      const auto wanted = static_cast<std::size_t>(std::min(left, format.per_line));
      const auto width = static_cast<std::size_t>(format.width);
      const std::string_view text = line(what);
      split_words(text, words_);
      const bool by_blanks = words_.size() == wanted;
      // Numbers stand at the right of their field, so a shorter line has lost some.
      if (!by_blanks && text.size() < wanted * width)
        file_.fail(fmt::format("expected {} numbers of {} characters", wanted, width));
      for (std::size_t i = 0; i < wanted; ++i)
        use(by_blanks ? words_[i] : trim(text.substr(i * width, width)));
    }
  }

  std::vector<int> indices(const FortranFormat& format, Index count, Index most,
                           std::string_view what) {
    std::vector<int> found;
    each_field(format, count, what, [&](std::string_view field) {
      const Index index = parse_integer(field).value_or(0);
      if (index < 1 || index > most) {
        file_.fail(fmt::format("the {} is '{}', but must be an integer from 1 to {}", what,
                               field.substr(0, 40), most));
      }
      found.push_back(static_cast<int>(index - 1));
    });
    return found;
  }

  std::vector<double> numbers(Index count) {
    std::vector<double> found;
    each_field(formats_.back(), count, "value", [&](std::string_view field) {
      const auto number = fortran_number(field, formats_.back());
      if (!number || !std::isfinite(*number))
        file_.fail(fmt::format("'{}' is not a finite number", field.substr(0, 40)));
      found.push_back(*number);
    });
    return found;
  }

  TextFile& file_;
  std::vector<std::string_view> words_;
  std::vector<FortranFormat> formats_;
  Index parts_ = 1;  // Numbers in a value: 0 for a pattern, 2 if complex.
  double mirror_ = 0;
  bool hermitian_ = false;
  Index rows_ = 0;
  Index cols_ = 0;
  Index count_ = 0;
};

}  // namespace

bool is_rutherford_boeing(std::string_view sizes, std::string_view formats) {
  const auto among = [&](std::size_t i, std::string_view letters) {
    return letters.find(sizes[i]) != std::string_view::npos;
  };
  return sizes.size() > 3 && among(0, "rcipq") && among(1, "suhzr") && among(2, "ae") &&
         among(3, " ") && formats.starts_with('(');
}

Data read_rutherford_boeing(TextFile& file) { return BoeingReader(file).read(); }

}  // namespace riemopt::detail
