#include "riemannian/line_search.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// Limited-memory BFGS. On an embedded manifold the pairs stay in the embedding space and only the
/// direction is projected, which costs far less than transporting each pair at each step.
class Lbfgs final : public LineSearchSolver {
 public:
  explicit Lbfgs(const SolverContext& context)
      : LineSearchSolver(context),
        capacity_(static_cast<std::size_t>(context.options.integer("memory"))) {
    require_memory(16 * static_cast<double>(capacity_) * static_cast<double>(direction.size()),
                   "the `memory` of lbfgs");
    scratch_.resizeLike(direction);
  }

  bool step(Iterate& iterate) override {
    for (;; used_ = 0) {
      choose_direction();
      const double slope = dot(here.gradient(), direction);
      const double guess = used_ > 0 ? std::min(1.0, 4 * cautious_step()) : cautious_step();
      if (slope < 0 && wolfe_search(guess, slope, 0.9, false, iterate) > 0) break;
      if (used_ == 0) return false;
    }
    if (!advance(iterate)) return false;
    remember();
    return true;
  }

 private:
  struct Pair {
    Eigen::MatrixXd step;    // s
    Eigen::MatrixXd change;  // y
    double curvature = 0;    // s'y
    double weight = 0;
  };

  /// The pair from `age` steps ago.
  Pair& pair(std::size_t age) { return pairs_[(stored_ - 1 - age) % capacity_]; }

  /// Nocedal's two-loop recursion, around the preconditioner.
  void choose_direction() {
    add_scaled(-1, here.gradient(), direction, 0);
    for (std::size_t age = 0; age < used_; ++age) {
      Pair& p = pair(age);
      p.weight = dot(p.step, direction) / p.curvature;
      add_scaled(-p.weight, p.change, direction);
    }
    if (weighted_) {
      scratch_ = direction;
      manifold.project(here.point(), scratch_);
      weighted_ = here.precondition(scratch_, direction);
    }
    if (used_ > 0) direction *= scaling_;
    for (std::size_t age = used_; age-- > 0;) {
      const Pair& p = pair(age);
      add_scaled(p.weight - dot(p.change, direction) / p.curvature, p.step, direction);
    }
    manifold.project(here.point(), direction);
  }

  /// Coordinates belong to one point, so every pair moves along.
  void carry_pairs() {
    const auto carry = [&](Eigen::MatrixXd& tangent) {
      manifold.transport(trial.point(), here.point(), tangent);
    };
    for (std::size_t age = 0; age < used_; ++age) {
      carry(pair(age).step);
      carry(pair(age).change);
    }
    carry(spare_.step = last_step());
    carry(spare_.change = trial.gradient());
    add_scaled(1, here.gradient(), spare_.change, -1);
  }

  void remember() {
    if (manifold.embedded()) {
      spare_.step = here.point() - trial.point();
      spare_.change = here.gradient() - trial.gradient();
    } else {
      carry_pairs();
    }
    // Their normal parts come from the manifold's bending, not from the cost's curvature.
    manifold.project(here.point(), spare_.change);
    spare_.curvature = dot(spare_.step, spare_.change);
    // A pair without positive curvature would make the model indefinite.
    if (!(spare_.curvature > 1e-12 * norm(spare_.step) * norm(spare_.change))) return;
    const bool weighted = weighted_ && here.precondition(spare_.change, scratch_);
    scaling_ = spare_.curvature / dot(spare_.change, weighted ? scratch_ : spare_.change);
    if (pairs_.size() < capacity_) pairs_.emplace_back();
    ++stored_;
    used_ = std::min(used_ + 1, capacity_);
    std::swap(pair(0), spare_);
  }

  std::size_t capacity_;
  std::vector<Pair> pairs_;
  std::size_t stored_ = 0;
  std::size_t used_ = 0;
  Pair spare_;
  double scaling_ = 1;
  bool weighted_ = true;  // Until the objective turns out to have no preconditioner.
  Eigen::MatrixXd scratch_;
};

}  // namespace

void add_lbfgs(Registry& registry) {
  registry.add_solver({.name = "lbfgs",
                       .help = "limited-memory BFGS, with a Wolfe line search",
                       .options = {{.name = "memory",
                                    .type = Option::Type::integer,
                                    .help = "how many past steps shape the model",
                                    .fallback = 8,
                                    .range = {1}}},
                       .make = make_solver<Lbfgs>,
                       .any_metric = true});
}

}  // namespace riemopt::solvers
