#include "riemannian/line_search.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// Nonlinear CG, with the hybrid of the Hestenes-Stiefel and Dai-Yuan rules.
class ConjugateGradient final : public LineSearchSolver {
 public:
  using LineSearchSolver::LineSearchSolver;

  bool step(Iterate& iterate) override {
    if (leave_edge(iterate)) last_step_ = 0;
    steepest(preconditioned_);
    const double alignment = dot(here.gradient(), preconditioned_);
    if (!(alignment > 0)) return false;
    // If a conjugate direction leads nowhere, the gradient gets a try.
    for (double beta = conjugacy(alignment);; beta = 0) {
      add_scaled(-1, preconditioned_, direction, beta);
      const double slope = dot(here.gradient(), direction);
      // A step that would gain as much as the last one did.
      const double guess = last_step_ > 0 ? last_step_ * last_slope_ / slope : cautious_step();
      last_step_ =
          slope < 0 ? wolfe_search(std::min(guess, 4 * cautious_step()), slope, 0.1, true, iterate)
                    : 0;
      last_slope_ = slope;
      if (last_step_ > 0) return advance(iterate);
      if (beta == 0) return false;
    }
  }

 private:
  /// β. Also carries the last direction to the current point.
  double conjugacy(double alignment) {
    if (last_step_ == 0) return 0;
    manifold.transport(trial.point(), here.point(), direction);
    old_gradient_ = trial.gradient();
    manifold.transport(trial.point(), here.point(), old_gradient_);
    const double curvature = dot(here.gradient(), direction) - last_slope_;
    if (!(curvature > 0)) return 0;
    return std::clamp(alignment - dot(old_gradient_, preconditioned_), 0.0, 2 * alignment) /
           curvature;
  }

  Eigen::MatrixXd preconditioned_;
  Eigen::MatrixXd old_gradient_;
  double last_step_ = 0;
  double last_slope_ = 0;
};

}  // namespace

void add_conjugate_gradient(Registry& registry) {
  registry.add_solver({.name = "conjugate_gradient",
                       .help = "nonlinear conjugate gradients, with a strong Wolfe line search",
                       .make = make_solver<ConjugateGradient>,
                       .any_metric = true});
}

}  // namespace riemopt::solvers
