#include "common/truncated_cg.hpp"
#include "common/two_spheres.hpp"
#include "support.hpp"

namespace riemopt::test {
namespace {

using solvers::CgExit;

solvers::ModelStep cg_near_axis(Index axis, double radius) {
  const auto manifold = sphere(4);
  const auto objective = make_objective(quadratic(Eigen::Vector4d(1, 2, 3, 4).asDiagonal()));
  Work work;
  LocalModel model(*manifold, *objective, work);
  model.move_to((VectorXd::Unit(4, axis) + VectorXd::Constant(4, 0.01)).normalized());
  solvers::CgWorkspace workspace;
  VectorXd step(4);
  const solvers::ModelStep result =
      truncated_cg(*manifold, model, radius, 1e-7, 20, workspace, step);
  VectorXd product(4);
  model.hessian(step, product);
  EXPECT_NEAR(result.length, step.norm(), 1e-7);
  EXPECT_NEAR(result.curvature, step.dot(product), 1e-6);
  EXPECT_GT(result.decrease(), 0);
  return result;
}

TEST(TruncatedCg, NamesItsExit) {
  EXPECT_EQ(cg_near_axis(0, 1).exit, CgExit::small_residual);
  EXPECT_EQ(cg_near_axis(0, 1e-3).exit, CgExit::boundary);
  EXPECT_EQ(cg_near_axis(3, 1).exit, CgExit::negative_curvature);
}

TEST(TwoSpheres, MeetsTheGlobalOptimalityConditionInEasyAndHardCases) {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const Index n = 2 + static_cast<Index>(seed % 11);
    const Index split = 1 + static_cast<Index>(seed / 11) % (n - 1);
    MatrixXd a = symmetric(n, seed);
    const double coupling = std::array{1.0, 1e-4, 1e-9, 1e-14, 0.0}.at(seed % 5);
    a.topRightCorner(split, n - split) *= coupling;
    a.bottomLeftCorner(n - split, split) *= coupling;
    double t = 0;
    VectorXd x(n);
    const double value = solvers::maximise_on_two_spheres(a, split, t, x);
    EXPECT_NEAR(x.head(split).norm(), 1, 1e-14);
    EXPECT_NEAR(x.tail(n - split).norm(), 1, 1e-14);
    MatrixXd slack = -a;
    slack.diagonal().head(split).array() += value / 2 + t;
    slack.diagonal().tail(n - split).array() += value / 2 - t;
    EXPECT_LT(times(slack, x).norm(), 1e-11) << seed;
    slack.diagonal().array() += 1e-11;
    EXPECT_TRUE(cholesky(slack)) << seed;
  }
}

}  // namespace
}  // namespace riemopt::test
