#pragma once

#include "maps/gram.hpp"
#include "maps/map_at.hpp"

namespace riemopt::solvers {

/// The linear problem behind a Levenberg-Marquardt step: minimise ‖r + Js‖² + damping·‖Ds‖², where
/// the diagonal D undoes the units of the variables.
class DampedSystem {
 public:
  enum class Method { automatic, qr, cholesky, iterative };

  DampedSystem(const Manifold& manifold, Method method) : manifold_(manifold), wanted_(method) {}

  /// Takes J and r from `at`, which must not move until the next call.
  void linearise(detail::MapAt& at);
  Method method() const { return method_; }
  /// The diagonal of D.
  const Eigen::VectorXd& units() const { return units_; }
  /// The norms of J's columns.
  const Eigen::VectorXd& norms() const { return norms_; }
  /// J'r.
  const Eigen::VectorXd& slope() const { return slope_; }
  Eigen::VectorXd times(const Eigen::VectorXd& step) const;

  /// An iterative solve stops when its residual has fallen by the factor `forcing`.
  Eigen::VectorXd step(double damping, double forcing);
  /// The same for other residuals, with the damping of the last step.
  Eigen::VectorXd correction(const Eigen::VectorXd& residuals);

 private:
  void choose_method();
  Eigen::VectorXd column_norms() const;
  Eigen::VectorXd transposed_times(const Eigen::VectorXd& weights) const;
  /// (D⁻¹J'JD⁻¹ + damping)⁻¹·b.
  Eigen::VectorXd solve(Eigen::VectorXd b, double forcing) const;

  const Manifold& manifold_;
  Method wanted_;
  Method method_ = Method::automatic;
  detail::SparseProbe probe_;

  // J is in the first of these that is not empty.
  Eigen::MatrixXd dense_;
  detail::SparseRows sparse_;
  detail::LinearMap map_;

  Eigen::VectorXd norms_;
  Eigen::VectorXd units_;
  Eigen::VectorXd slope_;
  double damping_ = 0;
  Eigen::MatrixXd triangle_;  // The R of [JD⁻¹, r].
  Eigen::MatrixXd damped_;    // The same, with the rows of the damping.
  std::optional<detail::Gram> gram_;
  bool factor_is_too_large_ = false;
};

}  // namespace riemopt::solvers
