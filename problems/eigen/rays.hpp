#pragma once

#include "eigen/polynomial.hpp"
#include "riemopt/registry.hpp"

namespace riemopt::problems {

/// One or two complex vectors, each known only up to a factor. That factor is fixed by ‖x‖ = 1,
/// with the phase left free, or by zᴴx = 1. Parts are interleaved.
class Rays final : public Manifold, public Constraint {
 public:
  /// An empty `normal` z asks for unit length. `real_starts` keeps random points real.
  Rays(Index length, Index count, VectorXcd normal, bool real_starts);

  Index length() const { return length_; }
  Index count() const { return count_; }
  const VectorXcd& normal() const { return normal_; }
  /// The same set as a real manifold, whose retractions serve for this one.
  const Manifold& real_manifold() const { return *real_; }

  VectorXcd vector(ConstView x, Index i) const {
    return complex_of(x.middleRows(2 * length_ * i, 2 * length_));
  }
  void set_vector(View x, Index i, VectorXcd v) const {
    x.middleRows(2 * length_ * i, 2 * length_) = parts_of(v);
  }

  void project(ConstView x, View z) const override;
  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override;
  void restore(View x) const override;
  double infeasibility(ConstView x) const override { return real_->infeasibility(x); }
  void random_point(Random& random, View x) const override;
  double distance(ConstView x, ConstView y) const override;
  const Constraint* constraint() const override { return this; }

  Index size() const override { return 2 * count_; }
  void value(ConstView x, View c) const override;
  void adjoint(ConstView x, ConstView multipliers, View result) const override;
  void derivative(ConstView x, ConstView direction, View result) const override;

 private:
  /// The vector whose inner product with a tangent is zero.
  VectorXcd anchor(ConstView x, Index i) const {
    return normal_.size() > 0 ? normal_ : vector(x, i);
  }

  Index length_;
  Index count_;
  VectorXcd normal_;
  bool real_starts_;
  std::shared_ptr<const Manifold> real_;
};

void add_rays(Registry& registry);

}  // namespace riemopt::problems
