#include <thread>

#include "support.hpp"

namespace riemopt::test {
namespace {

/// Claims to have converged wherever it is.
class Liar final : public Solver {
 public:
  explicit Liar(const SolverContext& /*context*/) {}
  void initialise(Iterate& iterate) override { iterate.gradient_norm = 0; }
  bool step(Iterate& /*iterate*/) override { return false; }
};

Problem rayleigh(Index n = 12) {
  return Problem(sphere(n), make_objective(quadratic(symmetric(n))));
}

TEST(Driver, DoesNotTakeASolversWordForConvergence) {
  Registry mine = registry();
  mine.add_solver({.name = "liar", .make = make_solver<Liar>});
  const Result result = solve(mine, rayleigh(), {.solvers = {{"liar"}}});
  EXPECT_EQ(result.status, Status::stalled);
  EXPECT_EQ(result.certificate.level, Level::none);
  EXPECT_GT(result.residual, 1e-3);
}

TEST(Driver, RefusesASolverWithoutItsFormAndListsThoseThatFit) {
  const std::string message =
      refusal([] { solve(registry(), rayleigh(), {.solvers = {{"horst_jacobi"}}}); });
  EXPECT_CONTAINS(message, "BlockQuadratic");
  EXPECT_CONTAINS(message, "trust_region");
}

TEST(Driver, RefusesASolverThatMayTakeTangentsForPointsOnAnotherMetric) {
  Registry mine = registry();
  mine.add_solver({.name = "liar", .make = make_solver<Liar>});
  const Problem problem(positive(3), make_objective(quadratic(symmetric(3))));
  const std::string message = refusal([&] { solve(mine, problem, {.solvers = {{"liar"}}}); });
  EXPECT_CONTAINS(message, "tangents");
  EXPECT_CONTAINS(message, "trust_region");
}

/// Its minimisers are the first axis and its negative.
struct TwoPoles final : Problem {
  explicit TwoPoles(bool alike)
      : Problem(sphere(3), make_objective(quadratic(Eigen::Vector3d(1, 2, 3).asDiagonal()))),
        merged(alike) {}
  bool start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const override {
    if (type == "poles") x = Eigen::Vector3d(index % 2 == 0 ? 0.8 : -0.8, 0.6, 0);
    return type == "poles";
  }
  bool same_solution(ConstView x, ConstView y, bool /*exact*/) const override {
    return merged && norm(x + y) < 1e-6;
  }
  bool merged;
};

TEST(Driver, AProblemHasItsOwnStartsAndSenseOfTheSameSolution) {
  for (const bool merged : {false, true}) {
    const Result result = solve(registry(), TwoPoles(merged), {.start = {"poles", 2}});
    EXPECT_NEAR(result.history.front().objective, 0.64 + 2 * 0.36, 1e-12);
    EXPECT_EQ(result.solutions.size(), merged ? 1U : 2U);
  }
  EXPECT_CONTAINS(refusal([] { solve(registry(), TwoPoles(false), {.start = {"pole"}}); }),
                  "'pole'");
}

TEST(Driver, ObserverSeesEveryRowAndCanCancel) {
  std::vector<double> seen;
  const Result result =
      solve(registry(), rayleigh(), {}, {.observer = [&](const Progress& progress) {
              seen.push_back(progress.objective);
              return progress.iteration < 2;
            }});
  EXPECT_EQ(result.status, Status::interrupted);
  ASSERT_EQ(seen.size(), 3U);
  EXPECT_EQ(result.objective, seen.back());
}

TEST(Driver, CancelledSolveStillReportsItsStart) {
  const std::atomic<bool> cancel{true};
  const Result result =
      solve(registry(), rayleigh(), {.start = {.count = 50}}, {.cancel = &cancel});
  EXPECT_EQ(result.status, Status::interrupted);
  EXPECT_TRUE(std::isfinite(result.objective));
  EXPECT_EQ(result.starts, 1);
}

TEST(Driver, FailingCallbackEndsWithTheLastGoodPointAndItsName) {
  const MatrixXd a = symmetric(12);
  for (const bool throws : {false, true}) {
    Functions functions = quadratic(a);
    int calls = 0;
    functions.gradient = [&](ConstView x, View gradient) {
      gradient = 2 * times(a, x);
      if (++calls < 12) return;
      if (throws) throw std::domain_error("no more");
      gradient(0, 0) = std::nan("");
    };
    const Result result = solve(registry(), Problem(sphere(12), make_objective(functions)));
    EXPECT_EQ(result.status, Status::numerical_failure);
    EXPECT_CONTAINS(result.message,
                    throws ? "the gradient threw: no more" : "the gradient returned NaN");
    EXPECT_EQ(result.exception != nullptr, throws);
    EXPECT_GT(result.iterations, 0);
    EXPECT_NEAR(result.objective, quadratic(a).cost(result.point.real.view()), 1e-12);
  }
}

TEST(Driver, OneFailedStartDoesNotLoseTheOthers) {
  Functions functions = quadratic(symmetric(3));
  functions.cost = [cost = functions.cost](ConstView x) {
    return x(0, 0) > 0.8 ? std::nan("") : cost(x);
  };
  const Result result =
      solve(registry(), Problem(sphere(3), make_objective(functions)), {.start = {.count = 40}});
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_LT(result.converged_starts, 40);
  ASSERT_FALSE(result.report.warnings.empty());
  EXPECT_CONTAINS(result.report.warnings[0], "the cost returned NaN");
}

TEST(Driver, ClassifiesCriticalPointsAndAutoLeavesThem) {
  const Problem problem(sphere(3),
                        make_objective(quadratic(Eigen::Vector3d(1, 2, 3).asDiagonal())));
  const std::array types{PointType::minimum, PointType::saddle, PointType::maximum};
  for (Index i = 0; i < 3; ++i) {
    const StartSettings start{.point = {Array(VectorXd::Unit(3, i)), {}}};
    const Result stays = solve(registry(), problem, {{{"trust_region"}}, start});
    EXPECT_EQ(stays.iterations, 0);
    EXPECT_EQ(stays.solutions.at(0).type, types.at(i));
    EXPECT_EQ(stays.certificate.level, i == 0 ? Level::local : Level::stationary);
    EXPECT_NEAR(solve(registry(), problem, {.start = start}).objective, 1, 1e-12);
  }
}

TEST(Driver, FlatInflectionIsNoMinimum) {
  const Functions cubic{
      .cost = [](ConstView x) { return std::pow(x(1, 0), 3) + x(2, 0) * x(2, 0); },
      .gradient = [](ConstView x, View g) { g << 0, 3 * x(1, 0) * x(1, 0), 2 * x(2, 0); }};
  const Settings settings{{{"trust_region"}}, {.point = {Array(VectorXd::Unit(3, 0)), {}}}};
  const Result result = solve(registry(), Problem(sphere(3), make_objective(cubic)), settings);
  EXPECT_EQ(result.certificate.level, Level::stationary);
}

TEST(Driver, TwoSolvesRunInTwoThreadsAndPrintNothing) {
  const Problem problem = rayleigh(60);
  const Settings settings{.start = {.count = 8}};
  const Result alone = solve(registry(), problem, settings);
  ::testing::internal::CaptureStdout();
  ::testing::internal::CaptureStderr();
  Result first;
  std::thread other([&] { first = solve(registry(), problem, settings); });
  const Result second = solve(registry(), problem, settings);
  other.join();
  EXPECT_EQ(::testing::internal::GetCapturedStdout() + ::testing::internal::GetCapturedStderr(),
            "");
  EXPECT_EQ(first.point.real.values, alone.point.real.values);
  EXPECT_EQ(second.point.real.values, alone.point.real.values);
}

}  // namespace
}  // namespace riemopt::test
