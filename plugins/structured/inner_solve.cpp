#include "structured/inner_solve.hpp"

#include "common/trust_region.hpp"
#include "driver/scaled_newton.hpp"
#include "interfaces/geometry.hpp"

namespace riemopt::solvers {
namespace {

/// With this few variables, a dense Hessian costs no more than conjugate gradients.
constexpr Index few_variables = 20;
/// After these, the driver gets to see the point.
constexpr int most_inner_steps = 100;

}  // namespace

InnerSolve::InnerSolve(const SolverContext& context,
                       const std::shared_ptr<const Objective>& objective)
    : problem_(context.problem.form<detail::Terms>()->manifold, objective),
      retraction_(context.retraction),
      work_(context.work),
      scaled_(detail::tangent_size(problem_.manifold()) <= few_variables) {}

InnerSolve::End InnerSolve::run(Iterate& iterate,
                                const std::function<bool(const Iterate&)>& is_done) {
  std::unique_ptr<Solver> solver;
  if (scaled_) {
    solver = std::make_unique<detail::ScaledNewton>(problem_, retraction_, work_);
  } else {
    solver = std::make_unique<TrustRegion>(problem_.manifold(), *problem_.form<Objective>(),
                                           retraction_, work_);
  }
  solver->initialise(iterate);
  // A small gradient says little of soft variables, so the last gain must be small too.
  const double least_gain = iterate.target / iterate.scale;
  bool gains = true;
  End end = End::out_of_steps;
  for (int k = 0; k < most_inner_steps; ++k) {
    if (iterate.gradient_norm <= iterate.target && !iterate.searching && !(scaled_ && gains))
      return End::reached;
    const double before = iterate.cost;
    if (!solver->step(iterate)) {
      if (iterate.gradient_norm <= iterate.target) return End::reached;
      end = End::stalled;
      break;
    }
    if (is_done(iterate)) return End::abandoned;
    gains = before - iterate.cost > least_gain * std::abs(iterate.cost) &&
            iterate.gradient_norm > 1e-15 * iterate.scale;
  }
  if (detail::tangent_size(problem_.manifold()) <= detail::ScaledModel::most_dense) mind_units();
  return end;
}

}  // namespace riemopt::solvers
