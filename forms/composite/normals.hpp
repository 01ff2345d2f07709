#pragma once

#include <functional>

#include "maps/map_at.hpp"

namespace riemopt::detail {

/// The vectors that the manifold's projection at x removes. A solve among them costs about as many
/// projections as the manifold has equations.
class Normals {
 public:
  /// Both must outlive this object.
  Normals(const Manifold& manifold, ConstView x) : manifold_(manifold), x_(x) {}

  Eigen::VectorXd tangent_part(Eigen::VectorXd v) const {
    manifold_.project(x_, as_tangent(manifold_, v));
    return v;
  }
  Eigen::VectorXd part(const Eigen::VectorXd& v) const { return v - tangent_part(v); }

  /// Adds K·n to v, with the normal n that brings v within `goal` of a tangent, and returns n.
  /// K is positive semidefinite, of norm at most 1, and overwrites its argument. A `shift` keeps n
  /// short where K is singular.
  Eigen::VectorXd make_tangent(Eigen::VectorXd& v, const std::function<void(Eigen::VectorXd&)>& k,
                               double goal, double shift = 0) const;

 private:
  const Manifold& manifold_;
  ConstView x_;
};

}  // namespace riemopt::detail
