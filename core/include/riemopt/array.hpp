#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "riemopt/base.hpp"

namespace riemopt {

// Eigen's allocator and alignment change with compiler flags, so only views cross between
// libraries, and the caller owns every output. A vector is a matrix of one column.
using ConstView = Eigen::Ref<const Eigen::MatrixXd>;
using View = Eigen::Ref<Eigen::MatrixXd>;

/// A contiguous matrix as one vector, column by column.
template <class Matrix>
auto flat(Matrix&& matrix) {
  constexpr bool constant = std::is_const_v<std::remove_pointer_t<decltype(matrix.data())>>;
  using Vector = std::conditional_t<constant, const Eigen::VectorXd, Eigen::VectorXd>;
  return Eigen::Map<Vector>(matrix.data(), matrix.size());
}

/// A matrix that owns its numbers and may cross between libraries.
struct Array {
  Index rows = 0;
  Index cols = 0;
  std::vector<double> values;  ///< Column by column.

  Array() = default;
  /// A matrix of zeros.
  Array(Index row_count, Index column_count)
      : rows(row_count), cols(column_count), values(static_cast<std::size_t>(rows * cols)) {}
  explicit Array(ConstView source) : Array(source.rows(), source.cols()) { view() = source; }

  Eigen::Map<Eigen::MatrixXd> view() { return {values.data(), rows, cols}; }
  Eigen::Map<const Eigen::MatrixXd> view() const { return {values.data(), rows, cols}; }
};

/// Seeded random numbers. Unlike <random>'s distributions, they do not vary with the C++ library.
class RIEMOPT_API Random {
 public:
  /// The streams of one seed are independent of each other.
  explicit Random(std::uint64_t seed, std::uint64_t stream = 0);

  /// Uniform on [0, 1).
  double uniform();
  /// Standard normal.
  double normal();
  void fill_uniform(View out);
  void fill_normal(View out);

 private:
  std::uint64_t state_;
};

/// The sign rule: negates x unless its entry of largest magnitude is positive. Among entries that
/// tie to four digits the first decides, so that rounding does not.
RIEMOPT_API void fix_sign(View x);

}  // namespace riemopt
