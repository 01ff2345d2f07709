#pragma once

#include <functional>
#include <vector>

#include "riemopt/array.hpp"

namespace riemopt::detail {

/// Thick-restart Lanczos for the greatest eigenvalues of an operator that is symmetric in the inner
/// product of a mass matrix B. One run sees one copy of a repeated eigenvalue, so it keeps what it
/// has found, and each further run works in the rest of the space.
class Lanczos {
 public:
  using Map = std::function<void(ConstView, View)>;
  struct Setup {
    Index size = 0;
    Map apply{};  ///< The operator, given B·x.
    Map mass{};   ///< B, or empty for the identity.
    /// Scales the entries of a random start, so that each has the same weight in B. May be empty.
    Eigen::VectorXd start_weights{};
    /// The residual at which a Ritz pair of this value has converged.
    std::function<double(double)> tolerance{};
    bool inverse = false;       ///< The operator is (A − σB)⁻¹B.
    bool by_magnitude = false;  ///< Values rank by their size, whatever their sign.
    Index spare = 20;           ///< Basis vectors beyond twice those wanted.
  };

  explicit Lanczos(Setup setup) : setup_(std::move(setup)) {}

  /// Runs until the best `count` values known have converged, and at least one of them is new.
  /// Returns false if `budget` products do not suffice, or nothing is left to find.
  bool find(Index count, Index& budget);

  /// Whether a fresh random vector shows a further copy of one of the best `count` values, or the
  /// budget ends first. It needs the identity as B.
  bool may_have_missed(Index count, Index& budget);

  Index found() const { return std::ssize(values_); }
  bool exhausted() const { return exhausted_; }
  /// The best `count` vectors: those found, and then the Ritz vectors of an unfinished run.
  Eigen::MatrixXd best_vectors(Index count) const;
  /// The Ritz values of the last run, best first.
  const Eigen::VectorXd& ritz_values() const { return ritz_values_; }

 private:
  double rank(double value) const { return setup_.by_magnitude ? std::abs(value) : value; }
  std::vector<Index> best_found() const;
  bool run(Index count, Index& budget);
  bool begin_run(Index& budget);
  double orthogonalise(Index column, double* last_coefficient = nullptr);
  void step();
  void solve_projection();
  Index wanted_in_run(Index count) const;
  Index converged_in_run() const;
  void restart(Index kept);
  void lock(Index count);

  Setup setup_;
  Random random_{0};
  std::vector<double> values_;
  /// The vectors found, then the basis of the run, then its next vector.
  Eigen::MatrixXd basis_;
  Eigen::VectorXd weighted_;  // B times the newest vector.
  Eigen::VectorXd coefficients_;
  Eigen::VectorXd seed_;
  Eigen::MatrixXd projection_;
  Eigen::VectorXd ritz_values_;
  Eigen::MatrixXd ritz_vectors_;
  Eigen::VectorXd spare_values_;
  Eigen::VectorXd spare_residuals_;
  Index length_ = 0;
  Index kept_ = 0;
  double beta_ = 0;
  bool exhausted_ = false;
};

}  // namespace riemopt::detail
