#pragma once

#include "composite/terms.hpp"

namespace riemopt::detail {

/// The augmented Lagrangian f + Σ max{ŷc − (ŷ − y)²/2ρ : low ≤ ŷ ≤ high}, whose gradient is
/// ∇f + J'ŷ. Without penalties ρ it is the plain Lagrangian f + y'c.
/// After a change to a field, each Local must move again.
class RIEMOPT_API Augmented final : public Objective {
 public:
  /// The terms must outlive this object.
  explicit Augmented(const Terms& terms)
      : multipliers(Eigen::ArrayXd::Zero(terms.size())), terms_(terms) {}

  std::unique_ptr<Local> local() const override;
  double precision() const override { return terms_.smooth->precision(); }
  /// The ŷ at these values.
  Eigen::ArrayXd updated(const Eigen::VectorXd& values) const;

  Eigen::ArrayXd multipliers;
  Eigen::ArrayXd penalties;  ///< Positive, or empty.
  bool with_cost = true;     ///< False leaves f out.

 private:
  class At;
  const Terms& terms_;
};

}  // namespace riemopt::detail
