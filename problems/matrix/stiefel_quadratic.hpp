#pragma once

#include "matrix/frame_problem.hpp"
#include "matrix/quadratic.hpp"

namespace riemopt::problems {

/// ½⟨X, AX⟩ + ⟨B, X⟩ on the Stiefel manifold.
class StiefelQuadratic : public FrameProblem {
 public:
  /// `shift`·I was taken out of A.
  explicit StiefelQuadratic(const std::shared_ptr<const Quadratic>& form, double shift = 0);

  double scale(ConstView x) const override { return form_->a->norm() * norm(x) + norm(form_->b); }
  std::optional<Bound> bound(ConstView x) const override;
  std::optional<double> rounding(ConstView x) const override { return form_->rounding(x); }
  double constant() const override { return shift_ * static_cast<double>(form_->b.cols()) / 2; }
  Array multipliers(ConstView x) const override;
  std::vector<Attempt> plan() const override;
  bool start(std::string_view type, Index index, std::uint64_t seed, View x) const override;
  void canonicalise(View x) const override;

 private:
  std::unique_ptr<SymmetricOperator> slack(ConstView x, const Eigen::MatrixXd& multipliers,
                                           double hope) const;

  std::shared_ptr<const Quadratic> form_;
  double shift_;
};

}  // namespace riemopt::problems
