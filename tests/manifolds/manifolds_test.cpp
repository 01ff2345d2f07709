#include "support.hpp"

namespace riemopt::test {
namespace {

void expect_lawful(const Registry& known, const Manifold& manifold, const Array& point = {}) {
  for (std::uint64_t seed = 1; seed <= 5; ++seed) {
    for (const Check& check : check_manifold(known, manifold, seed, point)) {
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

/// Every registered manifold, and what its keys make of it.
std::vector<std::shared_ptr<const Manifold>> every_variant() {
  std::vector<std::shared_ptr<const Manifold>> all;
  const auto add = [&](const std::string& type, const std::string& keys) {
    Value section = parse_yaml(keys);
    section["type"] = type;
    all.push_back(registry().make_manifold(section));
  };
  for (const ManifoldEntry& entry : registry().manifolds()) {
    add(entry.name, entry.example);
    const auto has = [&](const char* key) {
      return std::ranges::count(entry.options, key, &Option::name) > 0;
    };
    if (has("complex")) add(entry.name, entry.example + "\ncomplex: true");
    if (!has("mass")) continue;
    const std::string mass = entry.name == "sphere" ? "\nmass: {generator: laplacian, rows: 5}"
                                                    : "\nmass: {generator: laplacian, rows: 6}";
    add(entry.name, entry.example + mass);
    add(entry.name, entry.example + mass + "\ncomplex: true");
  }
  for (const std::string field : {"}", ", complex: true}"}) {
    add("positive_definite", "{size: 3, metric: bures_wasserstein" + field);
    add("positive_definite", "{size: 3, unit_determinant: true" + field);
    add("psd_fixed_rank", "{size: 5, rank: 2, unit_diagonal: true" + field);
    add("stiefel", "{rows: 3, columns: 3" + field);
    add("sphere", "{size: 3, columns: 2" + field);
    add("sphere", "{size: 3, mass: [[4, 1, 0], [1, 3, 1], [0, 1, 9]]" + field);
    add("sphere", "{size: 4, within: [[1, 0, 1], [1, 1, 2], [0, 2, 2], [3, 0, 3]]" + field);
    add("sphere", "{size: 4, orthogonal_to: [1, 1, 1, 1]" + field);
  }
  all.insert(all.end(), {rotations(1), rotations(2), rotations(3), stiefel(3, 3),
                         fixed_rank(3, 3, 3), fixed_rank(1, 4, 1), positive_definite(1), simplex(1),
                         skew_symmetric(1), psd_fixed_rank(3, 3)});
  return all;
}

TEST(ManifoldLaws, HoldForEveryVariantAndInsideProductsAndPowers) {
  for (const auto& manifold : every_variant()) {
    SCOPED_TRACE(manifold->name());
    expect_lawful(registry(), *manifold);
    expect_lawful(registry(), *power(manifold, 2));
    expect_lawful(registry(), *product({sphere(3), manifold, positive(2)}));
  }
}

TEST(ManifoldLaws, HoldNearTheBoundary) {
  MatrixXd q(4, 4);
  Random(3).fill_normal(q);
  orthonormalise(q);
  const VectorXd graded = Eigen::Vector4d(1, 1e-2, 1e-5, 1e-8);
  const MatrixXd covariance = q * graded.asDiagonal() * q.transpose();
  VectorXd factors(36);
  factors << flat(q), graded, flat(q);
  const auto transport = registry().make_manifold(
      parse_yaml("{type: positive_definite, size: 4, metric: bures_wasserstein}"));
  const std::vector<std::pair<std::shared_ptr<const Manifold>, MatrixXd>> cases{
      {positive_definite(4), covariance},
      {transport, covariance},
      {poincare_ball(4), (1 - 1e-6) * q.col(0)},
      {positive(4), graded},
      {simplex(4), graded},
      {psd_fixed_rank(4, 4), q * graded.cwiseSqrt().asDiagonal()},
      {fixed_rank(4, 4, 4), factors}};
  for (const auto& [manifold, x] : cases) {
    SCOPED_TRACE(manifold->name());
    expect_lawful(registry(), *manifold, Array(x));
    expect_lawful(registry(), *power(manifold, 2), Array(flat(x).replicate(2, 1)));
    VectorXd stacked(x.size() + 2);
    stacked << 0.6, 0.8, flat(x);
    expect_lawful(registry(), *product({sphere(2), manifold}), Array(stacked));
  }
}

/// The positive numbers, with the metric u·v/x² and a mistake of the caller's choice.
struct HalfLine final : Manifold {
  explicit HalfLine(std::string wrong)
      : Manifold("half_line", 1, 1, 1, 1), flaw(std::move(wrong)) {}
  double factor(const char* function) const { return flaw == function ? 2 : 1; }
  void project(ConstView, View) const override {}
  void convert_hessian(ConstView x, ConstView g, ConstView t, View z) const override {
    z += factor("hessian") * x * g * t;
  }
  void restore(View x) const override { x = x.cwiseAbs(); }
  double infeasibility(ConstView x) const override { return x(0, 0) > 0 ? 0 : 1; }
  void velocity(ConstView x, ConstView t, View v) const override { v = x * t; }
  void coordinates(ConstView x, ConstView v, View t) const override {
    t = factor("coordinates") * v / x(0, 0);
  }
  void convert_gradient(ConstView x, ConstView g, View t) const override {
    t = factor("gradient") * x * g;
  }
  std::string flaw;
};

TEST(ManifoldLaws, CatchMistakesInCoordinates) {
  struct Exponential final : Retraction {
    void retract(ConstView x, ConstView t, View y) override { y = x * std::exp(t(0, 0)); }
    int order() const override { return 2; }
  };
  Registry known;
  known.add_retraction(
      {"mine", "half_line", "", [](auto&, auto&) { return std::make_unique<Exponential>(); }});
  const auto first_failure = [&](const char* flaw) {
    for (const Check& check : check_manifold(known, HalfLine(flaw))) {
      if (!check.passed) return check.name;
    }
    return std::string();
  };
  EXPECT_EQ(first_failure("none"), "");
  EXPECT_EQ(first_failure("coordinates"), "coordinates undoes velocity");
  EXPECT_EQ(first_failure("gradient"), "convert_gradient");
  EXPECT_EQ(first_failure("hessian"), "retraction mine: second order");
}

TEST(Retractions, KeepEveryVariantFeasibleThroughTenThousandSteps) {
  for (const auto& manifold : every_variant()) {
    if (manifold->dimension() == 0) continue;
    const auto retraction = registry().make_retraction(*manifold);
    Random random(1);
    MatrixXd x(manifold->rows(), manifold->cols());
    manifold->random_point(random, x);
    MatrixXd v(manifold->tangent_rows(), manifold->tangent_cols());
    MatrixXd y = x;
    double worst = 0;
    int taken = 0;
    for (int k = 0; k < 10000; ++k) {
      random.fill_normal(v);
      manifold->project(x, v);
      retraction->retract(x, 0.02 / norm(v) * v, y);
      if (!y.allFinite()) continue;
      ++taken;
      worst = std::max(manifold->infeasibility(x = y), worst);
    }
    EXPECT_GT(taken, 9000) << manifold->name();
    EXPECT_LT(worst, 1e-12) << manifold->name();
  }
}

TEST(Manifolds, TakeRiemannianDerivativesInCoordinates) {
  // Half the squared distance to (2, 2, 2) has the gradient log(x / 2), and the Hessian I.
  const auto objective =
      make_objective({.cost = [](ConstView x) { return (x / 2).array().log().square().sum() / 2; },
                      .gradient = [](ConstView x, View g) { g = (x / 2).array().log(); },
                      .hessian = [](ConstView, ConstView v, View product) { product = v; },
                      .riemannian = true});
  const Problem problem(positive(3), objective);
  for (const Check& check : check_problem(registry(), problem))
    EXPECT_TRUE(check.passed) << check.name;
  const Result result = solve(registry(), problem);
  EXPECT_EQ(result.certificate.level, Level::local);
  EXPECT_LT((result.point.real.view().array() - 2).abs().maxCoeff(), 1e-8);
  EXPECT_CONTAINS(refusal([&] { solve(registry(), problem, {{{"newton"}}}); }),
                  "a metric of its own");
  EXPECT_CONTAINS(
      refusal([&] { solve(registry(), Problem(euclidean(3), objective), {{{"newton"}}}); }),
      "Euclidean derivatives");
}

TEST(ManifoldLaws, HoldForStackedFrames) {
  for (const auto& manifold : {stacked_frames({2, 2}, 2, true), stacked_frames({3, 3, 3}, 3, true),
                               stacked_frames({4, 4}, 4), stacked_frames({2, 5, 3}, 2)}) {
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
