#include <numbers>

#include "riemopt/frame_quadratic.hpp"
#include "support.hpp"

namespace riemopt::test {
namespace {

Data sparse_data(const MatrixXd& a) {
  SparseColumns columns{{0}, {}, {}};
  for (int j = 0; j < a.cols(); ++j) {
    for (int i = 0; i < a.rows(); ++i) {
      if (a(i, j) == 0) continue;
      columns.rows.push_back(i);
      columns.values.push_back(a(i, j));
    }
    columns.starts.push_back(static_cast<int>(columns.rows.size()));
  }
  return {a.rows(), a.cols(), std::move(columns)};
}

/// Signs on an odd ring, where neighbours should differ.
std::unique_ptr<Problem> odd_ring(Index n) {
  MatrixXd a = MatrixXd::Zero(n, n);
  for (Index i = 0; i < n; ++i) a(i, (i + 1) % n) = a((i + 1) % n, i) = -0.5;
  const auto form = std::make_shared<BlockQuadratic>(symmetric_operator(sparse_data(a)),
                                                     std::vector<Index>(n, 1));
  auto problem = std::make_unique<Problem>(spheres(form->sizes()), form->objective());
  problem->offer<BlockQuadratic>(form);
  return problem;
}

TEST(Staircase, RunsOnAProblemThatOffersOnlyABlockQuadratic) {
  const Result result = solve(registry(), *odd_ring(41), {.solvers = {{.type = "staircase"}}});
  EXPECT_EQ(result.objective, -39);
  EXPECT_NEAR(result.certificate.bound.value_or(0), -41 * std::cos(std::numbers::pi / 41), 1e-7);
}

TEST(Staircase, KeepsItsPointAndItsBoundWhenCancelled) {
  const auto problem = odd_ring(301);
  const Settings settings{.solvers = {{.type = "staircase"}}};
  const Index last = solve(registry(), *problem, settings).iterations - 1;
  const Result result =
      solve(registry(), *problem, settings,
            {.observer = [&](const Progress& now) { return now.iteration < last; }});
  EXPECT_EQ(result.status, Status::interrupted);
  EXPECT_EQ(result.objective, -299);
  EXPECT_LE(result.certificate.bound.value_or(0), -301 * std::cos(std::numbers::pi / 301));
  EXPECT_EQ(result.certificate.method, "cholesky");
}

// ‖BZ‖², where B maps planted frames and free rows to zero.
TEST(Staircase, SolvesAStrangersSumOfSquaresWithFreeRows) {
  const std::vector<Index> sizes(5, 4);
  const auto frames = stacked_frames(sizes, 4, true);
  MatrixXd planted = gaussian(23, 4);
  MatrixXd x = planted.topRows(20);
  frames->restore(x);
  planted.topRows(20) = x;
  MatrixXd span = planted;
  orthonormalise(span);
  MatrixXd b = gaussian(40, 23, 2);
  b -= times(times(b, span), span.transpose());
  const auto form =
      std::make_shared<FrameQuadratic>(sparse_data(times(b.transpose(), b)), sizes, 4);
  Problem problem(frames, form->objective());
  problem.offer<FrameQuadratic>(form);

  const Result result = solve(registry(), problem, {.solvers = {{.type = "staircase"}}});
  EXPECT_EQ(result.certificate.level, Level::global);
  MatrixXd found(23, 4);
  found.topRows(20) = result.point.real.view();
  form->free_rows(result.point.real.view(), found.bottomRows(3));
  EXPECT_LT(norm(times(found, found.transpose()) - times(planted, planted.transpose())), 1e-6);
}

TEST(FrameQuadratic, RefusesWhatItCannotMean) {
  const MatrixXd loose = VectorXd::Unit(3, 0).asDiagonal();
  EXPECT_CONTAINS(refusal([&] { FrameQuadratic(sparse_data(loose), {2}, 1); }), "free variables");
  EXPECT_CONTAINS(refusal([&] { FrameQuadratic(sparse_data(loose), {2, 1}, 2); }), "room for 2");
  EXPECT_CONTAINS(refusal([&] { FrameQuadratic(sparse_data(loose), {4}, 1); }), "do not fit");
}

}  // namespace
}  // namespace riemopt::test
