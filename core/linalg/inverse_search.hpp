#pragma once

#include "linalg/lanczos.hpp"
#include "linalg/ritz_pairs.hpp"

namespace riemopt::detail {

/// Lanczos's method with shift and invert. It leaves what it finds in `pairs`.
class InverseSearch {
 public:
  /// Chooses a shift and factors. Throws an Error if the question has no answer.
  explicit InverseSearch(RitzPairs& pairs);
  InverseSearch(const InverseSearch&) = delete;
  InverseSearch& operator=(const InverseSearch&) = delete;

  /// Returns whether the pairs converged.
  bool run();
  /// Finds at least one more eigenvector, aiming for `count` in all. Then call accept_inverse().
  bool find_more(Index count);
  /// Takes what has been found, and returns whether it is accurate.
  bool accept_inverse();

  Lanczos& lanczos() { return *inverse_; }
  double shift() const { return shift_; }
  Index below_shift() const { return below_shift_; }
  static Index expected_solves(Index count) { return 20 + 4 * count; }

 private:
  bool move_shift(double shift, std::optional<Index> wanted_below = std::nullopt);
  void choose_shift();
  [[noreturn]] static void refuse_singular();
  void require_regular();
  void apply_inverse(ConstView x, View y) const;
  void begin_inverse();
  bool approach_lowest();
  bool iterate();
  bool has_massless();
  Eigen::MatrixXd inverse_step(Eigen::MatrixXd x) const;
  Index budget() const { return 40 * (2 * pairs_.count + 20); }

  RitzPairs& pairs_;
  std::optional<Lanczos> inverse_;
  std::unique_ptr<SymmetricFactorisation> factors_;
  double shift_ = 0;
  Index below_shift_ = 0;
  double softest_ = 0;
  double typical_ = 0;
};

}  // namespace riemopt::detail
