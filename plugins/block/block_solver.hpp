#pragma once

#include "riemopt/block_quadratic.hpp"
#include "riemopt/registry.hpp"

namespace riemopt::solvers {

/// What the solvers of x'Ax on spheres share: A·x and the multipliers at the current point.
class BlockSolver : public Solver {
 public:
  explicit BlockSolver(const SolverContext& context)
      : form(*context.problem.form<BlockQuadratic>()),
        manifold(context.problem.manifold()),
        work(context.work),
        product(manifold.rows()),
        multipliers(form.blocks()) {}

  void initialise(Iterate& iterate) override { evaluate(iterate); }

 protected:
  /// Fills in the iterate's figures at its x.
  void evaluate(Iterate& iterate) {
    ++work.evaluations;
    form.matrix().apply(iterate.x, product);
    publish(iterate);
  }

  /// The same, when `product` is up to date.
  void publish(Iterate& iterate) {
    iterate.gradient_norm = form.multipliers(iterate.x, product, multipliers);
    iterate.cost = -multipliers.sum();
  }

  const BlockQuadratic& form;
  const Manifold& manifold;
  Work& work;
  Eigen::VectorXd product;
  Eigen::VectorXd multipliers;
};

void add_power_methods(Registry& registry);
void add_two_sphere(Registry& registry);
void add_staircase(Registry& registry);

}  // namespace riemopt::solvers
