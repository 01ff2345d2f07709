#pragma once

#include <optional>
#include <vector>

#include "block/frame_cost.hpp"

namespace riemopt::detail {

/// The dual matrix S = Q − M, where the multipliers M are block diagonal. For any M, no feasible
/// point costs less than value() + trace·λmin(S). One thread uses it at a time.
class RIEMOPT_API Slack {
 public:
  /// The cost must afford multipliers.
  explicit Slack(const FrameCost& cost);

  const FrameCost& cost() const { return cost_; }

  /// Takes the multipliers of y, for which `image` is y·Q. Tall blocks need a y that is not
  /// relaxed.
  void fit(ConstView y, ConstView image);
  /// Or set each block of several columns, and then say what `least` tr XᵢᵀMᵢXᵢ adds up to.
  Eigen::Map<Eigen::MatrixXd> block(Index i);
  void finish(long double least);

  const SparseColumns& multipliers() const { return multipliers_; }
  /// The least of tr X'MX over the feasible points.
  double value() const { return value_; }
  /// The gap that rounding leaves open in a proof at y.
  double rounding(ConstView y);

  /// out ← factor·v·S.
  void apply(ConstView v, double factor, View out);

  // The rest needs a sparse Q.

  /// Positive weights that stand for the diagonal of S, as a preconditioner.
  Eigen::VectorXd diagonal() const;
  /// Factors S + shift·I, which must have no obstacle. False if it is not positive definite.
  bool factorise(double shift);
  /// The same, and true only if that is proven in spite of rounding.
  bool prove(double shift);
  /// v ← v·(S + shift·I)⁻¹, after either has succeeded.
  void solve(View v) { factor_->solve(v, scratch_.solve); }
  Index factorisations() const { return factorisations_; }

 private:
  void fit_frame(Index i, ConstView y, ConstView image, long double& least);
  double term_size(Index variable) const;
  std::vector<double> shifted(double shift) const;
  bool factorise(const std::vector<double>& values);

  const FrameCost& cost_;
  const SparseCost* sparse_;
  SparseColumns multipliers_;
  std::vector<double> values_;  // Of S, in the pattern of Q.
  double value_ = 0;
  std::optional<SparseCholesky> factor_;
  Index factorisations_ = 0;
  CostScratch scratch_;
};

}  // namespace riemopt::detail
