#include "common/trust_region.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

// The gain of a step, as a share of what the model promised.

/// Above this the step is kept.
constexpr double least_agreement = 0.05;
/// Below this the model is not to be trusted so far, and the region shrinks.
constexpr double poor_agreement = 0.25;
/// Above this the region grows, if it held the step back.
constexpr double good_agreement = 0.75;

}  // namespace

double cost_noise(const Iterate& iterate) {
  return 100 * iterate.precision * (std::abs(iterate.cost) + iterate.scale * norm(iterate.x));
}

double cost_noise(const Iterate& iterate, const Manifold& manifold) {
  return cost_noise(iterate, manifold, manifold.grain(iterate.x));
}

double cost_noise(const Iterate& iterate, const Manifold& manifold, double grain) {
  if (manifold.embedded()) return cost_noise(iterate);
  // The grain is of one rounding, and a larger margin would let the cost rise visibly.
  return iterate.precision *
         (100 * (std::abs(iterate.cost) + iterate.scale * manifold.reach(iterate.x)) +
          iterate.scale * grain);
}

void run_inner(Solver& solver, Iterate& iterate, Index max_steps) {
  solver.initialise(iterate);
  for (Index k = 0; k < max_steps && iterate.gradient_norm > iterate.target; ++k) {
    if (!solver.step(iterate)) break;
  }
}

TrustRegion::TrustRegion(const Manifold& manifold, const Objective& objective,
                         Retraction& retraction, Work& work, TrustRegionOptions options)
    : manifold_(manifold),
      retraction_(retraction),
      options_(options),
      here_(manifold, objective, work),
      trial_(manifold, objective, work),
      step_(manifold.tangent_rows(), manifold.tangent_cols()) {}

void TrustRegion::initialise(Iterate& iterate) {
  here_.move_to(iterate.x);
  here_.publish(iterate);
  least_gradient_ = iterate.gradient_norm;
  idle_steps_ = 0;
  radius_ = options_.radius > 0 ? options_.radius : std::max(1.0, manifold_.reach(iterate.x)) / 2;
  // The region is measured in the preconditioner's norm, whose units are arbitrary.
  if (iterate.gradient_norm > 0 && here_.precondition(here_.gradient(), step_)) {
    const double alignment = dot(here_.gradient(), step_);
    // A gradient of pure rounding need not even be a tangent.
    if (alignment > 0) {
      radius_ *= std::sqrt(alignment) / norm(step_);
    } else if (iterate.gradient_norm > 100 * iterate.precision * iterate.scale) {
      throw std::runtime_error("the preconditioner is not positive definite");
    }
  } else if (options_.learn_scaling && iterate.gradient_norm > 0) {
    workspace_.scaling.emplace(manifold_, iterate.x);
  }
}

double TrustRegion::inner_goal(const Iterate& iterate) const {
  // Tightening with the residual gives quadratic convergence. Passing the target is waste.
  const double forcing = std::min(0.1, 10 * iterate.gradient_norm / iterate.scale);
  const double floor = std::max(0.7 * iterate.target, 1e-16 * iterate.scale);
  return std::min(0.5 * iterate.gradient_norm, std::max(forcing * iterate.gradient_norm, floor));
}

bool TrustRegion::step(Iterate& iterate) {
  const double noise = cost_noise(iterate, manifold_);
  const Index most_inner = std::min(options_.max_inner_iterations, 2 * manifold_.dimension());
  if (workspace_.scaling) workspace_.scaling->update();
  ModelStep model;
  for (int attempt = 0; attempt < 50; ++attempt) {
    if (attempt % 2 == 0) {
      model = truncated_cg(manifold_, here_, radius_, inner_goal(iterate), most_inner, workspace_,
                           step_);
    } else {
      // Shortening the rejected step often does, and costs no Hessian product.
      const double factor = radius_ / model.length;
      step_ *= factor;
      model = {CgExit::boundary, factor * model.slope, factor * factor * model.curvature, radius_};
    }
    if (!(model.decrease() > 0 && model.length > 0)) return false;

    const double actual = iterate.cost - trial_.move_along(retraction_, here_.point(), step_);
    // Near a minimiser both decreases are rounding noise; a common offset sends their ratio to 1.
    const double agreement = (actual + noise) / (model.decrease() + noise);
    const bool on_boundary =
        model.exit == CgExit::boundary || model.exit == CgExit::negative_curvature;
    if (!(agreement >= poor_agreement)) {
      radius_ = model.length / 3;
    } else if (agreement > good_agreement && on_boundary) {
      radius_ *= 2;
    }
    if (!(agreement > least_agreement)) continue;

    const bool progress = actual > noise || trial_.gradient_norm() < 0.99 * least_gradient_;
    idle_steps_ = progress ? 0 : idle_steps_ + 1;
    if (idle_steps_ > 8) return false;
    trial_.publish(iterate);
    least_gradient_ = std::min(least_gradient_, iterate.gradient_norm);
    std::swap(here_, trial_);
    return true;
  }
  return false;
}

}  // namespace riemopt::solvers
