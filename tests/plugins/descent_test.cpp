#include "support.hpp"

namespace riemopt::test {
namespace {

class Descent : public ::testing::TestWithParam<const char*> {
 protected:
  Result minimise(Index n, const Functions& functions, const VectorXd& start) {
    return solve(registry(), Problem(euclidean(n), make_objective(functions)),
                 {{{GetParam()}}, {.point = {Array(start), {}}}});
  }
};

TEST_P(Descent, FollowsRosenbrocksValleyAtAnyScale) {
  for (const double scale : {1e-10, 1.0, 1e10}) {
    const auto bend = [](ConstView x) { return x(1, 0) - x(0, 0) * x(0, 0); };
    const Functions valley{.cost =
                               [&](ConstView x) {
                                 return scale *
                                        (100 * bend(x) * bend(x) + std::pow(1 - x(0, 0), 2));
                               },
                           .gradient =
                               [&](ConstView x, View g) {
                                 g(0, 0) = scale * (-400 * x(0, 0) * bend(x) - 2 * (1 - x(0, 0)));
                                 g(1, 0) = scale * 200 * bend(x);
                               }};
    const Result result = minimise(2, valley, Eigen::Vector2d(-1.2, 1));
    EXPECT_EQ(result.certificate.level, Level::local);
    EXPECT_LT((result.point.real.view() - VectorXd::Ones(2)).norm(), 1e-5);
  }
}

TEST_P(Descent, UsesThePreconditioner) {
  const VectorXd diagonal = VectorXd::LinSpaced(100, 1, 100).array().square();
  Functions bowl = quadratic(diagonal.asDiagonal());
  // This one changes nothing, and keeps the solver from learning its own.
  bowl.preconditioner = [](ConstView, ConstView v, View out) { out = v; };
  const Index plain = minimise(100, bowl, VectorXd::Ones(100)).work.evaluations;
  bowl.preconditioner = [&](ConstView, ConstView v, View out) {
    out = 1e6 * v.cwiseQuotient(diagonal);
  };
  const Result helped = minimise(100, bowl, VectorXd::Ones(100));
  EXPECT_EQ(helped.status, Status::converged);
  EXPECT_LT(10 * helped.work.evaluations, plain);
}

TEST_P(Descent, StaysWhereTheCostIsFinite) {
  const Functions barrier{
      .cost =
          [](ConstView x) { return x(0, 0) > 0 ? 100 * x(0, 0) - std::log(x(0, 0)) : INFINITY; },
      .gradient = [](ConstView x, View g) { g(0, 0) = 100 - 1 / x(0, 0); }};
  EXPECT_NEAR(minimise(1, barrier, VectorXd::Constant(1, 0.3)).point.real.values[0], 0.01, 1e-8);
}

TEST_P(Descent, DoesNotConvergeOnAnUnboundedCost) {
  const Functions slope{.cost = [](ConstView x) { return x(0, 0); },
                        .gradient = [](ConstView, View g) { g.setOnes(); }};
  EXPECT_NE(minimise(1, slope, VectorXd::Zero(1)).status, Status::converged);
}

INSTANTIATE_TEST_SUITE_P(Solvers, Descent,
                         ::testing::Values("gradient_descent", "conjugate_gradient", "lbfgs",
                                           "trust_region"));

}  // namespace
}  // namespace riemopt::test
