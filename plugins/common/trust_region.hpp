#pragma once

#include "common/truncated_cg.hpp"

namespace riemopt::solvers {

struct TrustRegionOptions {
  double radius = 0;  ///< The first radius; 0 chooses it from the size of the point.
  Index max_inner_iterations = 1000;
  bool learn_scaling = false;  ///< For an objective that has no preconditioner.
};

/// The Riemannian trust-region method of Absil, Baker and Gallivan, with truncated CG.
class TrustRegion final : public Solver {
 public:
  TrustRegion(const Manifold& manifold, const Objective& objective, Retraction& retraction,
              Work& work, TrustRegionOptions options = {});

  void initialise(Iterate& iterate) override;
  bool step(Iterate& iterate) override;

 private:
  double inner_goal(const Iterate& iterate) const;

  const Manifold& manifold_;
  Retraction& retraction_;
  TrustRegionOptions options_;
  LocalModel here_;
  LocalModel trial_;
  CgWorkspace workspace_;
  Eigen::MatrixXd step_;
  double radius_ = 0;
  double least_gradient_ = 0;
  int idle_steps_ = 0;
};

/// What rounding alone can do to the cost at this point.
double cost_noise(const Iterate& iterate);
/// The same on any manifold.
double cost_noise(const Iterate& iterate, const Manifold& manifold);
/// The same, where Manifold::grain is known.
double cost_noise(const Iterate& iterate, const Manifold& manifold, double grain);

/// For a solver inside another: steps until the target is met, it stalls, or the steps run out.
void run_inner(Solver& solver, Iterate& iterate, Index max_steps);

}  // namespace riemopt::solvers
