#pragma once

#include "riemopt/data.hpp"

namespace riemopt::detail {

/// The sizes of the terms in products with a symmetric matrix, which say what rounding can do to
/// them. A huge entry counts only as far as the vector reaches it.
class RIEMOPT_API TermSizes {
 public:
  explicit TermSizes(Data matrix);

  /// |A|·|x|, for one column.
  Eigen::VectorXd product(ConstView x) const;
  /// |x|'|A||x|, but no less than lightest()·‖x‖², since x itself is rounded.
  double quadratic(ConstView x) const;

  const Eigen::VectorXd& diagonal() const { return diagonal_; }
  /// Each row's sum of sizes off the diagonal.
  const Eigen::VectorXd& radii() const { return radii_; }
  /// The least of the largest entries of the rows that are not zero.
  double lightest() const { return lightest_; }

 private:
  Data matrix_;
  Eigen::VectorXd diagonal_;
  Eigen::VectorXd radii_;
  double lightest_ = 0;
};

/// factor·A − diag(shifts).
RIEMOPT_API Data without_diagonal(const Data& matrix, const Eigen::VectorXd& shifts,
                                  double factor = 1);

/// A matrix less the constants on its diagonal that drown the rest of it.
struct Unshifted {
  Data matrix;
  Eigen::VectorXd shifts;  ///< One for each block of rows. Most are 0.
};
RIEMOPT_API Unshifted set_shifts_aside(const Data& matrix, const std::vector<Index>& blocks);

}  // namespace riemopt::detail
