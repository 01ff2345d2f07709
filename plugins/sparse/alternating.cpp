#include "common/trust_region.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "sparse/block_update.hpp"
#include "sparse/entries.hpp"

namespace riemopt::solvers {
namespace {

/// Updates each side in turn on the unsmoothed cost. Once the signs settle the cost is smooth on
/// the support, and Newton steps there replace the slow end of the alternation.
class Alternating final : public Solver {
 public:
  explicit Alternating(const SolverContext& context)
      : form_(*context.problem.form<SparseQuadratic>()),
        work_(context.work),
        newton_(context.options.flag("newton") && form_.sides[0].l1_bound == 0) {
    if (form_.matrix)
      throw Error("alternating needs sparse_cca or sparse_svd; for a general matrix, use amq");
    for (const auto& side : form_.sides) updates_.emplace_back(side);
  }

  void initialise(Iterate& iterate) override {
    iterate.exact = true;
    // A start may be stationary for some τ, but not have the count that was asked for.
    iterate.searching = form_.sides[0].nonzeros > 0;
    publish(iterate.x, iterate);
  }

  bool step(Iterate& iterate) override {
    Eigen::VectorXd x = iterate.x;
    if (newton_ && settled_steps_ >= 2) {
      polish(x, iterate);
      settled_steps_ = 0;
    }
    // The side that a start fixes most firmly, by having fewer variables, goes second.
    const int first = form_.sides[0].size >= form_.sides[1].size ? 0 : 1;
    Eigen::VectorXd scores(form_.sides[0].factor.rows());
    for (const int side : {first, 1 - first}) {
      form_.sides[1 - side].score(form_.part(x, 1 - side), scores);
      pull_.resize(form_.sides[side].size);
      multiply_transposed(form_.sides[side].factor.dense(), scores, pull_);
      updates_[side].update(pull_, form_.part(x, side));
    }
    // A few variables at the threshold may come and go for long, and need not delay the rest.
    const Index changed = (x.array().sign() != iterate.x.col(0).array().sign()).count();
    settled_steps_ = 100 * changed <= (x.array() != 0).count() ? settled_steps_ + 1 : 0;
    const bool moved = std::exchange(iterate.searching, false) || x != iterate.x;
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

  void polish(Eigen::VectorXd& x, const Iterate& iterate) {
    std::vector<Index> kept;
    const SparseQuadratic small = form_.on_support(x, {updates_[0].tau(), updates_[1].tau()}, kept);
    const auto surface = small.manifold();
    const auto retraction = restoring_retraction(*surface, 1);
    TrustRegion solver(*surface, small, *retraction, work_);
    Eigen::VectorXd point = x(kept);
    Iterate inner{.x = point, .target = iterate.target / 10, .scale = iterate.scale};
    solver.initialise(inner);
    for (int k = 0; k < 8 && inner.gradient_norm > inner.target && solver.step(inner); ++k) {
      // A change of sign crosses a kink, which is for the block updates to settle.
      if ((point.array() * x(kept).array() <= 0).any()) break;
    }
    x(kept) = point;
  }

  const SparseQuadratic& form_;
  Work& work_;
  bool newton_;
  std::vector<BlockUpdate> updates_;
  Eigen::VectorXd pull_;
  int settled_steps_ = 0;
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
