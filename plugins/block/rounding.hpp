#pragma once

#include <optional>

#include "block/sign_search.hpp"
#include "common/trust_region.hpp"
#include "riemopt/frame_quadratic.hpp"

namespace riemopt::solvers {

/// The feasible side of the staircase. It makes points, improves them, and keeps the best so far in
/// the iterate, so that a run can be stopped at any time.
class Rounding {
 public:
  Rounding(const SolverContext& context, const FrameQuadratic& form);

  void initialise(Iterate& iterate);

  /// One trust-region step on the iterate. False if it is a critical point, or will get no nearer.
  bool polish(Iterate& iterate);

  /// Rounds a point of the relaxation: along its leading directions, and then at random.
  void round(ConstView y, Iterate& iterate);

  /// For signs: anneals from the iterate, and from the best rounding.
  void anneal_start(Iterate& iterate);
  void anneal_rounded(Iterate& iterate);

 private:
  void take_if_better(ConstView x, Iterate& iterate);
  void anneal(Eigen::MatrixXd signs, Index sweeps, double heat, Iterate& iterate);
  void improve(Eigen::MatrixXd& x, Iterate& iterate);
  Eigen::MatrixXd projected(ConstView y, Eigen::MatrixXd mixture);

  SolverContext context_;
  const detail::FrameCost& cost_;
  const Manifold& manifold_;
  std::shared_ptr<const Objective> objective_;
  LocalModel model_;
  Index roundings_;
  Index sweeps_;
  std::optional<TrustRegion> polisher_;
  double last_gain_ = 0;  // Of its last step.
  std::optional<SignSearch> signs_;
  Eigen::MatrixXd best_rounded_;
  double best_rounded_cost_ = HUGE_VAL;
};

}  // namespace riemopt::solvers
