#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::solvers {

/// A solver that picks a direction, then a step length along it.
class LineSearchSolver : public Solver {
 public:
  explicit LineSearchSolver(const SolverContext& context);

  void initialise(Iterate& iterate) override;

 protected:
  /// Writes the preconditioned gradient to `result`, or the gradient if there is no preconditioner.
  void steepest(Eigen::MatrixXd& result);

  /// A step along `direction` of a fraction of the point's own size.
  double cautious_step() const;

  /// Moves `trial` by t·direction, and returns the change in cost. `slope` is its derivative at 0.
  double try_step(double t, double slope, const Iterate& iterate);

  /// Leaves `trial` at a step that gives sufficient decrease and cuts the slope by `flatness`, on
  /// both sides if `strong`. Returns the step, or 0 if none decreases the cost.
  double wolfe_search(double t, double slope, double flatness, bool strong, const Iterate& iterate);

  /// Makes `trial` the current point, and the old one `trial`. False if progress has ended.
  bool advance(Iterate& iterate);

  const Manifold& manifold;
  LocalModel here;
  LocalModel trial;
  Eigen::MatrixXd direction;

  /// The tangent that led to `trial`.
  const Eigen::MatrixXd& last_step() const { return step_; }

 private:
  double trial_slope();

  Retraction& retraction_;
  Eigen::MatrixXd step_;
  Eigen::MatrixXd carried_;
  double noise_ = 0;
  int steps_at_rounding_ = 0;
};

Option learn_scaling_option();

void add_gradient_descent(Registry& registry);
void add_conjugate_gradient(Registry& registry);
void add_lbfgs(Registry& registry);

}  // namespace riemopt::solvers
