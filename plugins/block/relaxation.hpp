#pragma once

#include <memory>

#include "block/dual_proof.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::solvers {

/// The semidefinite relaxation of a FrameQuadratic, solved in the factored form Y'Y.
class Relaxation {
 public:
  struct Setup {
    const detail::FrameCost& cost;
    Random& random;
    Work& work;
    Index max_rank;
  };

  virtual ~Relaxation() = default;

  /// Gains about a digit. Returns true once its multipliers are likely to prove cost() − gap, or it
  /// can do no more at this rank.
  virtual bool advance(double gap) = 0;
  /// Reacts to a proof that failed. Returns false if there is nothing left to try.
  virtual bool climb(const detail::Examination& failure) = 0;

  /// Y: a row for each unit of rank.
  virtual ConstView point() const = 0;
  virtual double cost() const = 0;
  /// Gives `slack` the multipliers of the point.
  virtual void fit(detail::Slack& slack) = 0;
  /// A gap that they may prove already, or infinity.
  virtual double likely_gap() const = 0;
  /// The time spent so far, in the model of CholeskyPattern::factor_cost().
  virtual double effort() const = 0;
};

/// For spheres and square frames: trust regions at a rising rank. It starts beside x, along the
/// columns of `directions`, or at random if there are none.
std::unique_ptr<Relaxation> low_rank_relaxation(const Relaxation::Setup& setup, ConstView x,
                                                ConstView directions);

/// For tall frames, whose relaxation is no smooth manifold. It starts beside x.
std::unique_ptr<Relaxation> tall_relaxation(const Relaxation::Setup& setup, ConstView x);

}  // namespace riemopt::solvers
