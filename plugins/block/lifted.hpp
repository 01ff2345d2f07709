#pragma once

#include <functional>
#include <vector>

#include "block/slack.hpp"
#include "riemopt/manifold.hpp"

// The geometry and the cost of a relaxation of one rank. The two belong together: the objective's
// Hessian has the multipliers in it already, which saves a pass over the point at each product.

namespace riemopt::solvers {

/// Points Y whose blocks of columns have unit norm or, for square frames, are orthonormal.
class LiftedFrames final : public Manifold {
 public:
  LiftedFrames(const detail::FrameCost& cost, Index rank);

  void project(ConstView y, View z) const override;
  void convert_hessian(ConstView y, ConstView /*euclidean_gradient*/, ConstView /*direction*/,
                       View product) const override {
    project(y, product);
  }
  /// By Gram and Schmidt's method, so as a retraction it has the order 1.
  void restore(View y) const override;
  double infeasibility(ConstView y) const override;

 private:
  Index columns_;               // Of a frame.
  std::vector<Index> offsets_;  // Of each block, and of the end.
};

class LiftedCost final : public Objective {
 public:
  /// Applies the preconditioner, or returns false.
  using Preconditioner = std::function<bool(ConstView tangent, View result)>;

  LiftedCost(const detail::FrameCost& cost, Preconditioner preconditioner)
      : cost_(cost), preconditioner_(std::move(preconditioner)) {}

  std::unique_ptr<Local> local() const override;

 private:
  const detail::FrameCost& cost_;
  Preconditioner preconditioner_;
};

}  // namespace riemopt::solvers
