#include "support.hpp"

namespace riemopt::test {
namespace {

void expect_lawful(const Registry& known, const Manifold& manifold) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    for (const Check& check : check_manifold(known, manifold, seed)) {
      EXPECT_TRUE(check.passed) << manifold.name() << ": " << check.name << ", " << check.detail
                                << " slope " << check.slope.value_or(0);
    }
  }
}

/// A torus of revolution, and a plane through it.
std::shared_ptr<const Constraint> torus(Index size) {
  const auto ring = [](ConstView x) { return std::hypot(x(0, 0), x(1, 0)); };
  return make_constraint({.size = size,
                          .value =
                              [=](ConstView x, View c) {
                                c(0, 0) = std::pow(ring(x) - 2, 2) + x(2, 0) * x(2, 0) - 1;
                                if (size == 2) c(1, 0) = x(2, 0) - 0.3;
                              },
                          .gradients =
                              [=](ConstView x, View g) {
                                g.col(0) = 2 * x;
                                g.col(0).head(2) *= 1 - 2 / ring(x);
                                if (size == 2) g.col(1) = VectorXd::Unit(3, 2);
                              }});
}

TEST(ManifoldLaws, HoldForEverythingRegistered) {
  Registry known = registry();
  known.load(RIEMOPT_CIRCLES_PLUGIN);
  for (const ManifoldEntry& entry : known.manifolds()) {
    Value section = parse_yaml(entry.example);
    section["type"] = entry.name;
    expect_lawful(known, *known.make_manifold(section));
  }
}

TEST(ManifoldLaws, HoldAtTheEdges) {
  for (const auto& manifold :
       {sphere(1), sphere(3, 2.5), spheres({2, 3}, 3), stiefel(1, 1), stiefel(4, 4), stiefel(5, 1),
        stiefel(40, 18), grassmann(3, 3), level_set(torus(1), 3), level_set(torus(2), 3),
        product({grassmann(4, 2), level_set(torus(1), 3), product({sphere(2), euclidean(1)})})}) {
    expect_lawful(registry(), *manifold);
  }
}

TEST(ManifoldLaws, CatchAMissingCurvatureTermAndAWrongOrder) {
  struct Flawed final : Manifold {
    Flawed() : Manifold("flawed", 4, 1, 3) {}
    void project(ConstView x, View z) const override { z -= dot(x, z) * x; }
    void convert_hessian(ConstView x, ConstView, ConstView, View z) const override {
      project(x, z);
    }
    void restore(View x) const override { x /= norm(x); }
    double infeasibility(ConstView x) const override { return std::abs(norm(x) - 1); }
  };
  struct Boastful final : Retraction {
    void retract(ConstView x, ConstView v, View y) override {
      y = (x + (1 + norm(v)) * v).normalized();
    }
    int order() const override { return 2; }
  };
  Registry known;
  known.add_retraction(
      {"mine", "flawed", "", [](auto&, auto&) { return std::make_unique<Boastful>(); }});
  std::vector<std::string> failed;
  for (const Check& check : check_manifold(known, Flawed())) {
    if (!check.passed) failed.push_back(check.name);
  }
  EXPECT_EQ(failed, (std::vector<std::string>{"convert_hessian", "retraction mine: second order"}));
}

TEST(Retractions, StayFeasibleThroughTenThousandSteps) {
  for (const auto& manifold : {spheres({3, 4}), stiefel(9, 3), grassmann(9, 3), stiefel(3, 3)}) {
    for (const char* name : {"polar", "qr", "cayley", "exponential", "orthographic"}) {
      const auto retraction = registry().make_retraction(*manifold, name);
      Random random(1);
      MatrixXd x(manifold->rows(), manifold->cols());
      manifold->random_point(random, x);
      MatrixXd v = x;
      double worst = 0;
      for (int k = 0; k < 10000; ++k) {
        random.fill_normal(v);
        manifold->project(x, v);
        retraction->retract(MatrixXd(x), 0.3 / norm(v) * v, x);
        worst = std::max(manifold->infeasibility(x), worst);
      }
      EXPECT_TRUE(x.allFinite());
      EXPECT_LT(worst, 1e-13) << manifold->name() << " " << name;
    }
  }
}

TEST(Manifolds, RefuseImpossibleShapes) {
  EXPECT_THROW(stiefel(2, 3), Error);
  EXPECT_THROW(spheres({2, 0}), Error);
  EXPECT_THROW(affine(MatrixXd::Ones(2, 3), VectorXd::Ones(2)), Error);
  EXPECT_CONTAINS(refusal([] { registry().make_retraction(*level_set(torus(1), 3), "qr"); }),
                  "orthographic");
}

TEST(Manifolds, EverySolverFindsTheNearestPointWithoutAHessian) {
  const VectorXd target = Eigen::Vector3d(3, 4, 0);
  const auto distance = make_objective(
      {.cost = [&](ConstView x) { return (x - target.replicate(x.size() / 3, 1)).squaredNorm(); },
       .gradient = [&](ConstView x, View g) { g = 2 * (x - target.replicate(x.size() / 3, 1)); }});
  const auto plane = affine(MatrixXd::Ones(1, 3), VectorXd::Ones(1));
  const std::vector<std::pair<std::shared_ptr<const Manifold>, double>> cases{
      {euclidean(3), 0},
      {plane, 12},
      {level_set(torus(1), 3), 4},
      {product({sphere(3), plane}), 28}};
  for (const auto& [manifold, answer] : cases) {
    for (const char* solver : {"gradient_descent", "conjugate_gradient", "lbfgs", "trust_region"}) {
      for (const char* retraction : {"polar", "orthographic"}) {
        const Result result =
            solve(registry(), Problem(manifold, distance), {{{solver}}, {}, retraction});
        EXPECT_EQ(result.certificate.level, Level::local) << manifold->name() << " " << solver;
        EXPECT_NEAR(result.objective, answer, 1e-12) << manifold->name() << " " << solver;
      }
    }
  }
}

}  // namespace
}  // namespace riemopt::test
