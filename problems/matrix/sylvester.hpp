#pragma once

#include <mutex>

#include "riemopt/lagrangian.hpp"

namespace riemopt::problems {

/// The Lagrangian of weight·tr X'AX on the Grassmann manifold. Its Lₓη = 2·weight·Aη − ηΛ is a
/// Sylvester operator, so K splits into p shifted systems in the eigenvectors of Λ.
class SubspaceLagrangian final : public ObjectiveLagrangian {
 public:
  SubspaceLagrangian(const Manifold& manifold, const Objective& objective, Data matrix,
                     double weight)
      : ObjectiveLagrangian(manifold, objective), matrix_(std::move(matrix)), factor_(2 * weight) {}

  std::unique_ptr<Factorisation> factor_bordered(ConstView x, ConstView lambda) const override;

  /// A = Q·T·Q' with a sparse T. Q is empty if A is sparse itself.
  struct Reduced {
    Eigen::MatrixXd q;
    Data t;
  };

 private:
  const Reduced& reduced() const;

  Data matrix_;
  double factor_;
  mutable std::mutex mutex_;
  mutable std::optional<Reduced> reduced_;  // Computed on first use, and shared by every step.
};

}  // namespace riemopt::problems
