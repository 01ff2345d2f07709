#include <fmt/format.h>

#include <mutex>

#include "composite/augmented.hpp"
#include "composite/face.hpp"
#include "composite/optimality.hpp"
#include "driver/scaled_model.hpp"
#include "interfaces/has_faces.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt {
namespace {

/// Constraints and kinks make local minima, so a small problem gets several starts.
Index start_count(Index entries) { return entries <= 100 ? 16 : entries <= 1000 ? 4 : 1; }

}  // namespace

struct CompositeProblem::State {
  explicit State(std::shared_ptr<const detail::Terms> given)
      : terms(std::move(given)), smooth(terms->manifold, terms->smooth) {}

  /// The driver asks several things of one point.
  std::shared_ptr<const detail::Optimality> at(ConstView x) {
    if (const std::lock_guard lock(mutex); last && last_point == x) return last;
    detail::TermsAt parts(*terms);
    parts.move_to(x);
    Work work;
    auto found = std::make_shared<const detail::Optimality>(detail::assess(parts, work));
    const std::lock_guard lock(mutex);
    last_point = x;
    return last = std::move(found);
  }

  std::shared_ptr<detail::Augmented> lagrangian(Eigen::ArrayXd multipliers) const {
    auto objective = std::make_shared<detail::Augmented>(*terms);
    objective->multipliers = std::move(multipliers);
    return objective;
  }

  std::shared_ptr<const detail::Terms> terms;
  Problem smooth;
  std::mutex mutex;
  Eigen::MatrixXd last_point;
  std::shared_ptr<const detail::Optimality> last;
};

CompositeProblem::CompositeProblem(const std::shared_ptr<const Manifold>& manifold,
                                   Composite composite)
    : Problem(manifold) {
  if (composite.parts.empty()) throw Error("a composite problem needs a constraint or an ℓ1 term");
  state_ = std::make_shared<State>(std::make_shared<detail::Terms>(manifold, std::move(composite)));
  const detail::Terms& terms = *state_->terms;
  offer<detail::Terms>(state_->terms);
  if (!terms.has_constraints && terms.matrix.rows() > 0)
    offer<detail::AffinePenalties>(std::make_shared<detail::AffinePenalties>());
  Eigen::VectorXd weights(terms.size());
  Random(0).fill_normal(weights);
  offer<detail::HasFaces>(
      std::make_shared<detail::HasFaces>(detail::HasFaces{state_->lagrangian(weights)}));
}

// A subclass may offer a smoothing as its Objective.
Measurement CompositeProblem::measure(ConstView x) const {
  return offers(Objective::form_name) ? Problem::measure(x) : measure_exact(x);
}

Measurement CompositeProblem::measure_exact(ConstView x) const {
  const auto found = state_->at(x);
  return {found->cost, found->error(scale(x))};
}

double CompositeProblem::scale(ConstView x) const {
  const detail::Terms& terms = *state_->terms;
  double size = state_->smooth.scale(x);
  if (terms.weights.maxCoeff() > 0) {
    detail::TermsAt at(terms);
    if (at.move_to(x).allFinite())
      size += (terms.weights * detail::row_norms(at.jacobian())).matrix().norm();
  }
  // A constant cost asks only for a feasible point.
  return size > 0 ? size : 1;
}

double CompositeProblem::violation(ConstView x) const {
  detail::TermsAt at(*state_->terms);
  if (!at.move_to(x).allFinite()) return HUGE_VAL;
  return state_->terms->excess(at.values()).abs().maxCoeff();
}

// The Lagrangian is nowhere above the cost on feasible points, and leaving a held row raises the
// cost to first order. So a minimum of the Lagrangian on the face of those rows is one of the cost.
std::optional<Problem::SmoothPart> CompositeProblem::smooth_part(ConstView x) const {
  const auto found = state_->at(x);
  const auto face = detail::make_face(*state_->terms, found->held, x);
  SmoothPart part{
      .problem = std::make_shared<Problem>(face, state_->lagrangian(found->multipliers)),
      .point = Array(x),
      .same_points = true};
  if (const std::size_t loose = found->active.size() - found->held.size(); loose > 0) {
    part.reason = fmt::format(
        "{} active constraints or zeros have a multiplier at its limit, and the second-order test "
        "does not pass without them",
        loose);
  } else if (face->dimension() > manifold().dimension() - std::ssize(found->held)) {
    part.reason =
        "the active constraints or zeros are not independent, and the second-order test does not "
        "pass with the multipliers that were tried";
  }
  return part;
}

std::vector<Attempt> CompositeProblem::plan() const {
  const Index entries = manifold().rows() * manifold().cols();
  Value solver = "augmented_lagrangian";
  if (offers(detail::AffinePenalties::form_name)) {
    // Where a dense Hessian is cheap, it finishes what mixed units keep proximal steps from.
    const Value limited = Value::Map{{"type", "proximal_gradient"}, {"max_iterations", 300}};
    solver = entries <= detail::ScaledModel::most_dense ? Value(Value::List{limited, solver})
                                                        : Value("proximal_gradient");
  }
  return {{.solver = solver, .count = start_count(entries)}};
}

Array CompositeProblem::multipliers(ConstView x) const {
  const detail::Terms& terms = *state_->terms;
  const auto found = state_->at(x);
  const auto lagrangian = state_->lagrangian(found->multipliers);
  Array all = state_->smooth.offers(Lagrangian::form_name)
                  ? Problem(terms.manifold, lagrangian).multipliers(x)
                  : Array();
  for (Index i = 0; i < terms.size(); ++i) {
    if (std::isinf(terms.low(i))) all.values.push_back(0 - found->multipliers(i));
  }
  all.rows = std::ssize(all.values);
  all.cols = 1;
  return all;
}

void CompositeProblem::explain(ConstView x, const Result& result, Report& report) const {
  Problem::explain(x, result, report);
  if (result.status == Status::numerical_failure || result.status == Status::unbounded) return;
  const detail::Terms& terms = *state_->terms;
  detail::TermsAt at(terms);
  const Eigen::ArrayXd excess = terms.excess(at.move_to(x)).abs();
  const auto found = state_->at(x);
  Index first = 0;
  for (const Composite::Part& part : terms.parts) {
    const Index count = part.map->size();
    Value::List active;
    for (const Index i : found->active) {
      if (i >= first && i < first + count) active.emplace_back(i - first);
    }
    const bool is_penalty = part.kind == Composite::Kind::absolute;
    Value& list = report.details[is_penalty ? "zeros" : "constraints"];
    const std::size_t number = list.is_null() ? 1 : list.items().size() + 1;
    if (is_penalty) {
      report.summary.push_back(
          fmt::format("ℓ1 term {}: {} of {} values are zero", number, active.size(), count));
      list.push_back(std::move(active));
    } else {
      const double violation = excess.segment(first, count).maxCoeff();
      const Eigen::ArrayXd own = 0 - found->multipliers.segment(first, count);
      report.summary.push_back(fmt::format("constraint {}: {} of {} active, violated by {:.2g}",
                                           number, active.size(), count, violation));
      list.push_back(Value::Map{{"multipliers", std::vector(own.begin(), own.end())},
                                {"active", std::move(active)},
                                {"violation", violation}});
    }
    first += count;
  }
}

}  // namespace riemopt
