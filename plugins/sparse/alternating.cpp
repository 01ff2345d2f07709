#include "common/trust_region.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "sparse/block_update.hpp"
#include "sparse/entries.hpp"

namespace riemopt::solvers {
namespace {

/// Updates each side in turn on the unsmoothed cost. Once the signs settle the cost is smooth on
/// the support, and Newton steps there replace the slow end of the alternation.
class Sweeper {
 public:
  Sweeper(const SparseQuadratic& form, int first, bool newton)
      : form_(form), first_(first), newton_(newton) {
    for (const auto& side : form_.sides) updates_.emplace_back(side);
  }

  /// Returns true if Newton steps have finished the job.
  bool sweep(Eigen::VectorXd& x, const Iterate& goal, Work& work) {
    const Eigen::ArrayXd signs = x.array().sign();
    const bool counted = form_.sides[0].nonzeros > 0;
    if (newton_ && settled_steps_ >= (counted ? 8 : 2)) {
      Eigen::VectorXd polished = x;
      polish(polished, goal, work);
      settled_steps_ = 0;
      // With a count, τ moves at each sweep, so Newton steps at a fixed τ must finish or be
      // dropped.
      const bool finished = counted && (polished.array().sign() == signs).all() &&
                            form_.exact(polished).error <= goal.target / 4;
      if (finished || !counted) x = polished;
      if (finished) return true;
    }
    Eigen::VectorXd scores(form_.sides[0].factor.rows());
    pull_.resize(x.size());
    for (const int side : {first_, 1 - first_}) {
      form_.sides[1 - side].score(form_.part(x, 1 - side), scores);
      multiply_transposed(form_.sides[side].factor.dense(), scores, form_.part(pull_, side));
      updates_[side].update(form_.part(pull_, side), form_.part(x, side));
    }
    // A few variables at the threshold may come and go for long, and need not delay the rest.
    const Index changed = (x.array().sign() != signs).count();
    settled_steps_ = 100 * changed <= (x.array() != 0).count() ? settled_steps_ + 1 : 0;
    return false;
  }

  /// After a sweep, goes on with the variables that are or may become nonzero, if those are few.
  /// They fit in the cache, where the whole data does not.
  void sweep_active_set(Eigen::VectorXd& x, const Iterate& goal, Work& work) {
    if (x.size() < 400) return;
    const Eigen::VectorXd chosen = active_set(x);
    if (4 * (chosen.array() != 0).count() > x.size()) return;
    std::vector<Index> kept;
    SparseQuadratic small =
        form_.on_support(chosen, {form_.sides[0].tau, form_.sides[1].tau}, kept);
    for (int i = 0; i < 2; ++i) {
      small.sides[i].nonzeros = form_.sides[i].nonzeros;
      small.sides[i].l1_bound = form_.sides[i].l1_bound;
    }
    Sweeper inner(small, first_, newton_);
    for (int i = 0; i < 2; ++i) inner.updates_[i].follow(updates_[i]);
    Eigen::VectorXd part = x(kept);
    Work uncounted;
    for (int round = 0; round < 30 && small.exact(part).error > goal.target / 4; ++round, poll()) {
      inner.sweep(part, goal, uncounted);
      ++work.counts["active_set_sweeps"];
    }
    for (int i = 0; i < 2; ++i) updates_[i].follow(inner.updates_[i]);
    x(kept) = part;
  }

 private:
  /// Nonzero on the support of x, and on the zero weights with the strongest pull.
  Eigen::VectorXd active_set(const Eigen::VectorXd& x) const {
    Eigen::VectorXd chosen = (x.array() != 0).select(HUGE_VAL, pull_.array().abs() + 1e-300);
    for (int side = 0; side < 2; ++side) {
      auto own = form_.part(chosen, side);
      const Index wanted =
          2 * std::max(form_.sides[side].nonzeros, (form_.part(x, side).array() != 0).count()) + 40;
      if (wanted >= own.size()) continue;
      Eigen::VectorXd sizes = own;
      std::nth_element(sizes.begin(), sizes.begin() + wanted, sizes.end(), std::greater());
      own = (own.array() >= sizes(wanted)).select(own, 0);
    }
    return chosen;
  }

  void polish(Eigen::VectorXd& x, const Iterate& goal, Work& work) {
    std::vector<Index> kept;
    const SparseQuadratic small = form_.on_support(x, {updates_[0].tau(), updates_[1].tau()}, kept);
    const auto surface = small.manifold();
    const auto retraction = restoring_retraction(*surface, 1);
    TrustRegion solver(*surface, small, *retraction, work);
    Eigen::VectorXd point = x(kept);
    Iterate inner{.x = point, .target = goal.target / 10, .scale = goal.scale};
    solver.initialise(inner);
    for (int k = 0; k < 8 && inner.gradient_norm > inner.target && solver.step(inner); ++k) {
      // A change of sign crosses a kink, which is for the block updates to settle.
      if ((point.array() * x(kept).array() <= 0).any()) break;
    }
    x(kept) = point;
  }

  const SparseQuadratic& form_;
  int first_;
  bool newton_;
  std::vector<BlockUpdate> updates_;
  Eigen::VectorXd pull_;
  int settled_steps_ = 0;
};

const SparseQuadratic& data_form(const Problem& problem) {
  const SparseQuadratic& form = *problem.form<SparseQuadratic>();
  if (form.matrix)
    throw Error("alternating needs sparse_cca or sparse_svd; for a general matrix, use amq");
  return form;
}

class Alternating final : public Solver {
 public:
  // The side that a start fixes most firmly, by having fewer variables, goes second.
  explicit Alternating(const SolverContext& context)
      : form_(data_form(context.problem)),
        work_(context.work),
        sweeper_(form_, form_.sides[0].size >= form_.sides[1].size ? 0 : 1,
                 context.options.flag("newton") && form_.sides[0].l1_bound == 0) {}

  void initialise(Iterate& iterate) override {
    iterate.exact = true;
    // A start may be stationary for some τ, but not have the count that was asked for.
    iterate.searching = form_.sides[0].nonzeros > 0;
    publish(iterate.x, iterate);
  }

  bool step(Iterate& iterate) override {
    Eigen::VectorXd x = iterate.x;
    const bool finished = sweeper_.sweep(x, iterate, work_);
    // The first sweeps choose among all the variables, and so decide which minimum is reached.
    if (++steps_ > 1 && !finished) sweeper_.sweep_active_set(x, iterate, work_);
    const bool moved = iterate.searching || x != iterate.x;
    // One or two weights are stationary for some τ wherever they are, so they must come to rest.
    const Index fewest = std::min(form_.sides[0].nonzeros, form_.sides[1].nonzeros);
    iterate.searching =
        fewest > 0 && fewest <= 2 && !finished &&
        norm(x - iterate.x) > std::max(1e-12, iterate.target / iterate.scale) * norm(x);
    publish(x, iterate);
    return moved;
  }

 private:
  void publish(ConstView x, Iterate& iterate) {
    work_.evaluations += 2;
    const SparseQuadratic::Exact exact = form_.exact(x);
    iterate.x = x;
    iterate.cost = exact.cost;
    iterate.gradient_norm = exact.error;
  }

  const SparseQuadratic& form_;
  Work& work_;
  Sweeper sweeper_;
  Index steps_ = 0;
};

}  // namespace

void add_alternating(Registry& registry) {
  registry.add_solver(
      {"alternating",
       "exact updates of each side in turn, on the unsmoothed cost; gives true zeros",
       SparseQuadratic::form_name,
       {{"newton", Option::Type::flag, "take Newton steps on the support once it settles", true}},
       make_solver<Alternating>});
}

}  // namespace riemopt::solvers
