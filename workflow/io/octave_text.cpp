#include "io/octave_text.hpp"

#include <fmt/format.h>

#include "base/memory.hpp"
#include "io/containers.hpp"
#include "linalg/triplets.hpp"

namespace riemopt::detail {
namespace {

/// The value in "# key: value".
std::optional<std::string> octave_field(std::string_view line, std::string_view key) {
  if (!line.starts_with("# ") || !line.substr(2).starts_with(key) ||
      !line.substr(2 + key.size()).starts_with(':')) {
    return std::nullopt;
  }
  return std::string(trim(line.substr(3 + key.size())));
}

class OctaveVariable {
 public:
  /// The file has just read the variable's name.
  explicit OctaveVariable(TextFile& file) : file_(file), type_(field("type")) {
    complex_ = is("complex");
    if (!is("matrix") && !is("scalar") && type_ != "bool") {
      file_.fail(
          fmt::format("a variable of type '{}' is not read; make it a matrix with full() or [ ]",
                      type_.substr(0, 40)));
    }
  }

  Sheet read() {
    if (!is("matrix")) return dense({1, 1}, false);
    if (is("sparse")) {
      const Index count = size(field("nnz"), 0);
      return sparse(count, false);
    }
    if (is("diagonal")) return sparse(0, true);
    if (is("permutation")) file_.fail("a permutation matrix is not read; convert it with full()");
    const std::string line(file_.next_line().value_or(""));
    if (const auto rows = octave_field(line, "rows"))
      return dense({size(*rows, 1), size(field("columns"), 1)}, true);
    const Index order = size(octave_field(line, "ndims").value_or(""), 2);
    if (order > 64) file_.fail("more than 64 dimensions");
    std::vector<Index> shape;
    for (Index k = 0; k < order; ++k) shape.push_back(size(word(), 1));
    return dense(shape, false);
  }

 private:
  bool is(std::string_view part) const { return type_.find(part) != std::string::npos; }

  std::string field(std::string_view key) {
    const auto value = octave_field(file_.next_line().value_or(""), key);
    if (!value) file_.fail(fmt::format("expected '# {}:'", key));
    return *value;
  }

  Index size(std::string_view text, Index least, Index most = INT32_MAX) const {
    const Index value = parse_integer(text).value_or(-1);
    if (value < least || value > most) {
      file_.fail(
          fmt::format("'{}' must be an integer from {} to {}", text.substr(0, 40), least, most));
    }
    return value;
  }

  std::string_view word() {
    while (next_ == words_.size()) {
      const auto line = file_.next_line();
      if (!line || line->starts_with('#')) file_.fail("the variable ends before all its values");
      split_words(*line, words_);
      next_ = 0;
    }
    return words_[next_++];
  }

  /// A number, or (re,im).
  std::array<double, 2> value() {
    const std::string_view text = word();
    const std::size_t comma = text.find(',');
    const bool pair =
        text.starts_with('(') && text.ends_with(')') && comma != std::string_view::npos;
    const auto real = text == "NA" ? NAN : parse_number(pair ? text.substr(1, comma - 1) : text);
    const auto imaginary = pair ? parse_number(text.substr(comma + 1, text.size() - comma - 2)) : 0;
    if (!real || !imaginary) file_.fail(fmt::format("'{}' is not a number", text.substr(0, 40)));
    return {*real, *imaginary};
  }

  void check_claim(double count) const {
    if (2 * count > file_.most_bytes())
      file_.fail(
          fmt::format("the header declares {:g} values, more than the file can hold", count));
  }

  Sheet dense(const std::vector<Index>& shape, bool by_rows) {
    double claimed = 1;
    for (const Index side : shape) claimed *= static_cast<double>(side);
    check_claim(claimed);
    const Index rows = shape[0];
    const Index cols = static_cast<Index>(claimed) / rows;
    const auto real = allocate_matrix(rows, cols, file_.path());
    const auto imaginary = allocate_matrix(rows, complex_ ? cols : 0, file_.path());
    for (Index e = 0; e < rows * cols; ++e) {
      const Index position = by_rows ? e / cols + e % cols * rows : e;
      const auto [re, im] = value();
      real.get()[position] = re;
      if (complex_) imaginary.get()[position] = im;
    }
    const Data data(rows, cols, real, {file_.path(), {}, {}});
    return {complex_ ? data.with_imaginary({rows, cols, imaginary}) : data, shape};
  }

  Sheet sparse(Index count, bool diagonal) {
    const Index rows = size(field("rows"), 1);
    const Index cols = size(field("columns"), 1);
    if (diagonal) count = std::min(rows, cols);
    check_claim(static_cast<double>(count));
    Triplets real(rows, cols, count);
    Triplets imaginary(rows, cols);
    for (Index e = 0; e < count; ++e) {
      const Index i = diagonal ? e : size(word(), 1, rows) - 1;
      const Index j = diagonal ? e : size(word(), 1, cols) - 1;
      const auto [re, im] = value();
      real.add(i, j, re);
      if (complex_) imaginary.add(i, j, im);
    }
    const Data data(rows, cols, real.compress(), {file_.path(), {}, {}});
    return {complex_ ? data.with_imaginary({rows, cols, imaginary.compress()}) : data};
  }

  TextFile& file_;
  std::string type_;
  bool complex_ = false;
  std::vector<std::string_view> words_;
  std::size_t next_ = 0;
};

}  // namespace

Sheet read_octave_text(TextFile& file, const std::string& name) {
  std::vector<std::string> names;
  while (const auto line = file.next_line()) {
    if (auto found = octave_field(*line, "name")) names.push_back(std::move(*found));
  }
  const std::string chosen = choose_array(file.path(), names, name);
  file.rewind();
  while (const auto line = file.next_line()) {
    if (octave_field(*line, "name") == chosen) break;
  }
  return OctaveVariable(file).read();
}

}  // namespace riemopt::detail
