#include "structured/restoration.hpp"

#include "composite/optimality.hpp"
#include "structured/inner_solve.hpp"

namespace riemopt::solvers {
namespace {

/// The violation has local minima of its own.
constexpr int restoration_starts = 6;
constexpr int runs_for_a_start = 3;
/// Near a feasible point, the violation's gradient is about as large as its root, unless the
/// constraints are nearly parallel. At this share of it, the violation has stopped falling.
constexpr double stationary_share = 1e-7;
/// A row that has flattened to this share of its unit may only seem to have settled, as on the way
/// to a distant ball. The search is then repeated in the new units.
constexpr double outdated_share = 1e-3;
constexpr int most_rounds = 5;

/// In the units that the rows have at x.
Feasibility minimise_violation(const SolverContext& context, Eigen::MatrixXd& x) {
  const detail::Terms& whole = *context.problem.form<detail::Terms>();
  detail::Terms terms = whole;
  terms.low = whole.low.isInf().select(whole.low, 0);
  terms.high = whole.high.isInf().select(whole.high, 0);
  detail::TermsAt at(terms);
  at.move_to(x);
  const auto violation = std::make_shared<detail::Augmented>(terms);
  violation->with_cost = false;
  violation->penalties = row_units(at).square().inverse();
  InnerSolve inner(context, violation);

  Feasibility outcome = Feasibility::unknown;
  double least = HUGE_VAL;
  Eigen::MatrixXd point = x;
  for (int start = 0; start < restoration_starts; ++start) {
    if (start > 0) terms.manifold->random_point(context.random, point);
    if (!at.move_to(point).allFinite()) continue;
    Iterate iterate{.x = point};
    const auto has_settled = [](const Iterate& now, double share) {
      return now.gradient_norm <= share * std::sqrt(2 * now.cost);
    };
    for (int run = 0; run < runs_for_a_start; ++run) {
      at.move_to(point);
      iterate.scale = std::max(
          1e-300, (terms.excess(at.values()) * violation->penalties.sqrt()).matrix().norm());
      const InnerSolve::End end = inner.run(iterate, [&](const Iterate& now) {
        at.move_to(now.x);
        return is_feasible(at) || has_settled(now, 1e-4 * stationary_share);
      });
      at.move_to(point);
      if (is_feasible(at)) {
        x = point;
        return Feasibility::found;
      }
      if (end == InnerSolve::End::abandoned) break;
    }
    if (!(iterate.cost < (1 - 1e-6) * least)) continue;
    least = iterate.cost;
    x = point;
    outcome =
        has_settled(iterate, stationary_share) ? Feasibility::none_nearby : Feasibility::unknown;
  }
  return outcome;
}

}  // namespace

Eigen::ArrayXd row_units(detail::TermsAt& at) {
  // A gradient may vanish far from the constraint.
  const double far = 10 * std::max(1.0, at.terms().manifold->reach(at.point()));
  const Eigen::ArrayXd units =
      detail::row_norms(at.jacobian()).max(at.values().array().abs() / far);
  return (units > 1e-100).select(units, 1);
}

bool is_feasible(detail::TermsAt& at) {
  return (at.terms().excess(at.values()) == 0 || detail::relative_values(at) <= detail::zero_share)
      .all();
}

Feasibility restore_feasibility(const SolverContext& context, Eigen::MatrixXd& x) {
  detail::TermsAt at(*context.problem.form<detail::Terms>());
  at.move_to(x);
  for (int round = 0; round < most_rounds; ++round) {
    const Eigen::ArrayXd units = row_units(at);
    const Feasibility outcome = minimise_violation(context, x);
    if (outcome != Feasibility::none_nearby) return outcome;
    const Eigen::ArrayXd excess = at.terms().excess(at.move_to(x));
    if ((excess == 0 || row_units(at) > outdated_share * units).all()) return outcome;
  }
  return Feasibility::unknown;
}

}  // namespace riemopt::solvers
