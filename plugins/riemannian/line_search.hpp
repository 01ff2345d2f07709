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

  /// Where a metric grows towards an edge, its geodesics bend to that edge. Long steps can then
  /// slide there against the gradient, which fades on the way. If that has happened, this takes a
  /// straight step back. Returns true if it used `trial`, so that past steps must be forgotten.
  bool leave_edge(Iterate& iterate);

  const Manifold& manifold;
  LocalModel here;
  LocalModel trial;
  Eigen::MatrixXd direction;

  /// The tangent that led to `trial`.
  const Eigen::MatrixXd& last_step() const { return step_; }

 private:
  double trial_slope();
  void measure_noise(const Iterate& iterate);

  Retraction& retraction_;
  Eigen::MatrixXd step_;
  Eigen::MatrixXd carried_;
  double noise_ = 0;
  double grain_ = 0;              // Manifold::grain, near the current point.
  double travelled_ = HUGE_VAL;   // Since that was measured.
  double safe_grain_ = HUGE_VAL;  // The least, since leave_edge() last looked.
  int steps_at_rounding_ = 0;
};

Option learn_scaling_option();

void add_gradient_descent(Registry& registry);
void add_conjugate_gradient(Registry& registry);
void add_lbfgs(Registry& registry);

}  // namespace riemopt::solvers
