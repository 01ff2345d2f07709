#pragma once

#include "riemopt/data.hpp"

// Passes over the known entries of a matrix A. P keeps those entries, and zeroes the others.

namespace riemopt::problems {

/// A thin matrix with a row for each row or column of A. It is stored transposed and padded with
/// zeros, so that an entry of A touches one short run of whole registers.
class Rows {
 public:
  Rows() = default;
  /// Zeros.
  Rows(Index count, Index rank);
  explicit Rows(ConstView matrix);

  Index width() const { return numbers_.rows(); }
  Index rank() const { return rank_; }
  double* row(Index i) { return numbers_.col(i).data(); }
  const double* row(Index i) const { return numbers_.col(i).data(); }
  auto matrix() const { return numbers_.topRows(rank_).transpose(); }

 private:
  Eigen::MatrixXd numbers_;
  Index rank_ = 0;
};

/// One for the rows of A, and one for its columns.
struct Sides {
  Rows left;
  Rows right;
};

/// For the bases (U, V), writes the errors E = P(U·diag(s)·V' − A), and returns EV and E'U.
Sides pass_errors(const Data& known, const Sides& bases, const Eigen::VectorXd& s,
                  Eigen::VectorXd& errors);

/// For the change (L, R), let D = P(LV' + UR'). Returns DV + E·turn.right and D'U + E'·turn.left.
Sides pass_change(const Data& known, const Sides& bases, const Eigen::VectorXd& errors,
                  const Sides& change, const Sides& turn);

/// AV and A'U.
Rows times_right(const Data& known, const Rows& v);
Rows times_left(const Data& known, const Rows& u);

/// The normal equations of least squares in each row of A, or in each column, as Cholesky factors.
class Grams {
 public:
  /// For each row, from the rows of V at its known entries. Each component has its own ridge.
  static Grams of_rows(const Data& known, const Rows& v, const Eigen::ArrayXd& ridges);
  static Grams of_columns(const Data& known, const Rows& u, const Eigen::ArrayXd& ridges);
  /// In place.
  void solve(Rows& sides) const;

 private:
  Grams(Eigen::MatrixXd triangles, const Eigen::ArrayXd& shifts);

  Eigen::MatrixXd triangles_;
};

}  // namespace riemopt::problems
