#include "io/matrix_market.hpp"

#include "base/memory.hpp"
#include "io/word_reader.hpp"
#include "linalg/triplets.hpp"

namespace riemopt::detail {
namespace {

class MarketReader {
 public:
  explicit MarketReader(TextFile& file) : file_(file), words_(file, '%') {}

  Data read() {
    read_banner();
    words_.require(coordinate_ ? 3 : 2, "the sizes");
    rows_ = words_.whole(0, "number of rows", 1);
    cols_ = words_.whole(1, "number of columns", 1);
    if (real_mirror_ != 0 && rows_ != cols_) file_.fail("a symmetric matrix must be square");
    Data matrix =
        coordinate_ ? read_coordinates(words_.whole(2, "number of entries", 0)) : read_array();
    if (words_.next()) file_.fail("there are more entries than the header declares");
    return matrix;
  }

 private:
  void read_banner() {
    std::string banner;
    while (trim(banner).empty()) banner = lower_case(file_.next_line().value_or("?"));
    std::vector<std::string_view> tags;
    split_words(banner, tags);
    if (tags.size() != 5 || tags[1] != "matrix") {
      file_.fail("expected '%%MatrixMarket matrix FORMAT FIELD SYMMETRY'");
    }
    const auto is = [&](std::size_t i, std::string_view word) { return tags[i] == word; };
    coordinate_ = is(2, "coordinate");
    if (!coordinate_ && !is(2, "array")) file_.fail("the format must be coordinate or array");
    parts_ = is(3, "complex") ? 2 : is(3, "pattern") && coordinate_ ? 0 : 1;
    if (parts_ == 1 && !is(3, "real") && !is(3, "integer") && !is(3, "double") &&
        !is(3, "unsigned-integer")) {
      file_.fail("the field must be real, integer, complex, or for coordinates pattern");
    }
    real_mirror_ = is(4, "skew-symmetric") ? -1 : is(4, "symmetric") || is(4, "hermitian") ? 1 : 0;
    imaginary_mirror_ = is(4, "hermitian") ? -1 : real_mirror_;
    if (real_mirror_ == 0 && !is(4, "general")) {
      file_.fail("the symmetry must be general, symmetric, skew-symmetric or hermitian");
    }
  }

  Data read_coordinates(Index count) {
    words_.check_claim(static_cast<double>(count));
    Triplets real(rows_, cols_, count);
    Triplets imaginary(rows_, cols_, parts_ == 2 ? count : 0);
    bool below = false;
    bool above = false;
    for (Index e = 0; e < count; ++e) {
      words_.require(2 + parts_, "an entry");
      const Index i = words_.whole(0, "row index", 1, rows_) - 1;
      const Index j = words_.whole(1, "column index", 1, cols_) - 1;
      below = below || i > j;
      above = above || i < j;
      if (real_mirror_ != 0 && below && above) {
        file_.fail(
            "a symmetric file stores one triangle, but this one has entries in both; if it "
            "lists the whole matrix, its header should say 'general'");
      }
      real.add(i, j, parts_ == 0 ? 1 : words_.number(2));
      if (parts_ == 2) imaginary.add(i, j, words_.number(3));
    }
    Data matrix(rows_, cols_, real.compress(real_mirror_), {file_.path(), {}, {}});
    if (parts_ < 2) return matrix;
    return matrix.with_imaginary({rows_, cols_, imaginary.compress(imaginary_mirror_)});
  }

  Data read_array() {
    words_.check_claim(static_cast<double>(rows_) * static_cast<double>(cols_ - 1) / 2);
    std::vector<std::shared_ptr<double>> numbers;
    for (std::size_t part = 0; part < parts_; ++part) {
      numbers.push_back(allocate_matrix(rows_, cols_, file_.path()));
    }
    for (Index j = 0; j < cols_; ++j) {
      for (Index i = real_mirror_ == 0 ? 0 : j; i < rows_; ++i) {
        const bool stored = real_mirror_ >= 0 || i > j;
        if (stored) words_.require(parts_, "an entry");
        for (std::size_t part = 0; part < parts_; ++part) {
          const double value = stored ? words_.number(part) : 0;
          const double mirror = part == 0 ? real_mirror_ : imaginary_mirror_;
          if (mirror != 0) numbers[part].get()[j + i * rows_] = mirror * value;
          numbers[part].get()[i + j * rows_] = value;
        }
      }
    }
    const Data matrix(rows_, cols_, numbers[0], {file_.path(), {}, {}});
    return parts_ < 2 ? matrix : matrix.with_imaginary({rows_, cols_, numbers[1]});
  }

  TextFile& file_;
  WordReader words_;
  bool coordinate_ = false;
  std::size_t parts_ = 1;  // Numbers in a value: 0 for a pattern, 2 if complex.
  double real_mirror_ = 0;
  double imaginary_mirror_ = 0;
  Index rows_ = 0;
  Index cols_ = 0;
};

}  // namespace

Data read_matrix_market(TextFile& file) { return MarketReader(file).read(); }

}  // namespace riemopt::detail
