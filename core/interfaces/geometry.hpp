#pragma once

#include "riemopt/linalg.hpp"
#include "riemopt/solver.hpp"

// What lets the driver and the checks treat embedded manifolds and those with coordinates alike.

namespace riemopt::detail {

/// Uninitialised.
inline Eigen::MatrixXd blank_tangent(const Manifold& manifold) {
  return Eigen::MatrixXd(manifold.tangent_rows(), manifold.tangent_cols());
}

inline Index tangent_size(const Manifold& manifold) {
  return manifold.tangent_rows() * manifold.tangent_cols();
}

inline Eigen::MatrixXd magnitudes_at(const Manifold& manifold, ConstView x) {
  Eigen::MatrixXd sizes = blank_tangent(manifold);
  manifold.magnitudes(x, sizes);
  return sizes;
}

inline Eigen::MatrixXd velocity_of(const Manifold& manifold, ConstView x, ConstView tangent) {
  Eigen::MatrixXd velocity(x.rows(), x.cols());
  manifold.velocity(x, tangent, velocity);
  return velocity;
}

inline Eigen::MatrixXd coordinates_of(const Manifold& manifold, ConstView x, ConstView velocity) {
  Eigen::MatrixXd tangent = blank_tangent(manifold);
  manifold.coordinates(x, velocity, tangent);
  return tangent;
}

/// The size of the terms that make up the model's gradient, those across the manifold included.
inline double gradient_size(const Manifold& manifold, LocalModel& model) {
  return manifold.embedded() ? norm(model.euclidean_gradient()) : model.gradient_norm();
}

/// Whether a Hessian by differences needs Riemannian gradients at points of the manifold.
inline bool differences_on_manifold(const Manifold& manifold, const Objective& objective) {
  return objective.riemannian() || !manifold.converts_hessians();
}

/// The step of a difference. Euclidean derivatives are defined off the manifold, so for them it
/// goes straight. It is no retraction then.
class DifferenceStep final : public Retraction {
 public:
  DifferenceStep(const Manifold& manifold, const Objective& objective)
      : manifold_(manifold), restores_(differences_on_manifold(manifold, objective)) {}

  void retract(ConstView x, ConstView tangent, View result) override {
    manifold_.velocity(x, tangent, result);
    result += x;
    if (restores_) manifold_.restore(result);
  }
  int order() const override { return 1; }

 private:
  const Manifold& manifold_;
  bool restores_;
};

}  // namespace riemopt::detail
