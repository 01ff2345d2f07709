#include "block/block_solver.hpp"
#include "common/trust_region.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::solvers {
namespace {

/// Maximises tr X'AX over matrices of rising rank, until that solves the semidefinite relaxation.
/// A step solves one rank, takes the bound that it proves, and rounds it to a point.
class Staircase final : public BlockSolver {
 public:
  explicit Staircase(const SolverContext& context)
      : BlockSolver(context),
        objective_(form.objective()),
        random_(context.random),
        roundings_(context.options.integer("roundings")) {
    // Some solution of the relaxation has a rank r with r(r + 1)/2 ≤ m.
    const auto enough = static_cast<Index>(std::sqrt(2 * static_cast<double>(form.blocks()))) + 2;
    max_rank_ = context.options.has("max_rank") ? context.options.integer("max_rank") : enough;
  }

  void initialise(Iterate& iterate) override {
    evaluate(iterate);
    lifted_ = iterate.x;
    iterate.searching = true;
  }

  bool step(Iterate& iterate) override {
    if (!iterate.searching) return false;
    const double relaxed_cost =
        solve_rank(lifted_, std::min(iterate.target, 1e-10 * iterate.scale), iterate);
    round(iterate);

    Eigen::MatrixXd image(lifted_.rows(), lifted_.cols());
    Eigen::VectorXd lifted_multipliers(form.blocks());
    form.matrix().apply(lifted_, image);
    form.multipliers(lifted_, image, lifted_multipliers);
    Eigen::VectorXd direction = Eigen::VectorXd::Zero(lifted_.rows());
    const std::optional<Bound> bound = form.dual_bound(lifted_multipliers, direction);
    if (bound && (!iterate.bound || bound->value > iterate.bound->value)) iterate.bound = bound;
    const double tolerance = 1e-10 * iterate.scale * norm(iterate.x);
    iterate.searching = bound && relaxed_cost - bound->value > tolerance && !direction.isZero(0) &&
                        lifted_.cols() < max_rank_ && raise_rank(direction, relaxed_cost);
    return true;
  }

 private:
  /// Moves a point of any rank to a critical point, and returns its cost.
  double solve_rank(Eigen::MatrixXd& x, double target, const Iterate& outer) {
    const auto space = spheres(form.sizes(), x.cols());
    const auto retraction = restoring_retraction(*space, 2);
    TrustRegion solver(*space, *objective_, *retraction, work);
    Iterate inner{.x = x, .target = target, .scale = outer.scale};
    run_inner(solver, inner, 500);
    return inner.cost;
  }

  /// Polishes the leading singular vector of X, then random mixtures of its columns.
  void round(Iterate& iterate) {
    const Index rank = lifted_.cols();
    Eigen::MatrixXd gram(rank, rank);
    multiply_transposed(lifted_, lifted_, gram);
    Eigen::VectorXd mixture(rank);
    Eigen::VectorXd leading(1);
    symmetric_eigen(gram, leading, mixture, rank - 1);
    const bool rank_one = leading(0) > (1 - 1e-8) * gram.trace();
    Eigen::MatrixXd candidate(lifted_.rows(), 1);
    for (Index k = 0; k <= (rank_one ? 0 : roundings_); ++k) {
      if (k > 0) random_.fill_normal(mixture);
      multiply(lifted_, mixture, candidate);
      manifold.restore(candidate);
      const double cost = solve_rank(candidate, iterate.target, iterate);
      if (rank > 1 && cost >= iterate.cost - cost_noise(iterate)) continue;
      iterate.x = candidate;
      evaluate(iterate);
    }
  }

  /// A new column along the violating eigenvector lowers the cost at second order.
  bool raise_rank(const Eigen::VectorXd& direction, double cost) {
    const Index rank = lifted_.cols() + 1;
    require_memory(160 * static_cast<double>(lifted_.rows() * rank), "the next rank of staircase");
    const auto space = spheres(form.sizes(), rank);
    const auto local = objective_->local();
    Eigen::MatrixXd raised(lifted_.rows(), rank);
    for (int level = 0; level > -25; --level) {
      raised << lifted_, std::ldexp(1.0, level) * direction;
      space->restore(raised);
      ++work.evaluations;
      if (local->move_to(raised) >= cost) continue;
      lifted_ = raised;
      work.counts["rank"] = rank;
      return true;
    }
    return false;
  }

  std::shared_ptr<const Objective> objective_;
  Random& random_;
  Index roundings_;
  Index max_rank_ = 0;
  Eigen::MatrixXd lifted_;
};

}  // namespace

void add_staircase(Registry& registry) {
  registry.add_solver(
      {.name = "staircase",
       .help =
           "the semidefinite bound by the Riemannian staircase, rounded to a point and polished",
       .form = BlockQuadratic::form_name,
       .options = {{.name = "max_rank",
                    .type = Option::Type::integer,
                    .help = "the highest rank; by default √(2m) + 2 for m blocks, which suffices",
                    .range = {1}},
                   {.name = "roundings",
                    .type = Option::Type::integer,
                    .help = "random roundings tried at each rank",
                    .fallback = 2,
                    .range = {0}}},
       .make = make_solver<Staircase>});
}

}  // namespace riemopt::solvers
