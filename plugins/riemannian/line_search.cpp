#include "riemannian/line_search.hpp"

#include <limits>

#include "common/trust_region.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::solvers {

LineSearchSolver::LineSearchSolver(const SolverContext& context)
    : manifold(context.problem.manifold()),
      here(manifold, *context.problem.form<Objective>(), context.work),
      trial(manifold, *context.problem.form<Objective>(), context.work),
      direction(manifold.rows(), manifold.cols()),
      retraction_(context.retraction),
      step_(manifold.rows(), manifold.cols()) {}

void LineSearchSolver::initialise(Iterate& iterate) {
  here.move_to(iterate.x);
  here.publish(iterate);
  noise_ = cost_noise(iterate);
}

void LineSearchSolver::steepest(Eigen::MatrixXd& result) {
  result.resize(manifold.rows(), manifold.cols());
  if (!here.precondition(here.gradient(), result)) result = here.gradient();
}

double LineSearchSolver::cautious_step() const {
  return 0.5 * std::max(1.0, norm(here.point())) / norm(direction);
}

double LineSearchSolver::try_step(double t, double slope, const Iterate& iterate) {
  add_scaled(t, direction, step_, 0);
  const double change = trial.move_along(retraction_, here.point(), step_) - iterate.cost;
  if (std::abs(change) > noise_ || -t * slope > 100 * noise_) return change;
  // Costs stop differing at a gradient near √ε, but slopes do not: integrate those instead.
  return t * (slope + dot(trial.gradient(), direction)) / 2;
}

double LineSearchSolver::wolfe_search(double t, double slope, double flatness, bool strong,
                                      const Iterate& iterate) {
  double low = 0;
  double low_slope = slope;
  double low_change = 0;
  double high = std::numeric_limits<double>::infinity();
  for (int k = 0; k < 60; ++k) {
    const double change = try_step(t, slope, iterate);
    double next = 0;
    if (!(change <= 1e-4 * t * slope)) {
      high = t;
      const double width = t - low;
      next = low - low_slope * width * width / (2 * (change - low_change - low_slope * width));
    } else {
      const double new_slope = dot(trial.gradient(), direction);
      const bool flat =
          new_slope >= flatness * slope && (!strong || new_slope <= -flatness * slope);
      if (flat || k >= 8) return t;
      next = new_slope > low_slope ? low - low_slope * (t - low) / (new_slope - low_slope) : 4 * t;
      if (new_slope > 0) {
        high = t;
      } else {
        low = t;
        low_slope = new_slope;
        low_change = change;
      }
    }
    const double margin = 0.1 * (high - low);
    t = std::isinf(high) ? std::clamp(next, 1.1 * low, 10 * low)
                         : std::clamp(std::isnan(next) ? low : next, low + margin, high - margin);
  }
  return 0;
}

bool LineSearchSolver::advance(Iterate& iterate) {
  // With the gradient itself at rounding level, steps only wander.
  if (trial.gradient_norm() < 4.5 * iterate.precision * iterate.scale && ++steps_at_rounding_ > 20)
    return false;
  trial.publish(iterate);
  std::swap(here, trial);
  noise_ = cost_noise(iterate);
  return true;
}

}  // namespace riemopt::solvers
