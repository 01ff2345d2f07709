#include "support.hpp"

namespace riemopt::test {
namespace {

/// x'Ax + Σx⁴, with a factor on the gradient and on one term of the Hessian.
std::vector<Check> check_quartic(Index n, double gradient_factor, double term_factor,
                                 std::uint64_t seed) {
  const MatrixXd a = symmetric(n);
  const Functions functions{
      .cost = [&](ConstView x) { return dot(x, times(a, x)) + x.array().pow(4).sum(); },
      .gradient =
          [&](ConstView x, View g) {
            g = gradient_factor * (2 * times(a, x).array() + 4 * x.array().cube());
          },
      .hessian =
          [&](ConstView x, ConstView v, View h) {
            h = 2 * times(a, v).array() + term_factor * 12 * x.array().square() * v.array();
          }};
  return check_problem(registry(), Problem(stiefel(n, 2), make_objective(functions)), "qr", seed);
}

TEST(Check, PassesRightDerivativesAndFailsWrongOnes) {
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    const Index n = 3 + 5 * static_cast<Index>(seed);
    EXPECT_TRUE(std::ranges::all_of(check_quartic(n, 1, 1, seed), &Check::passed)) << seed;

    const Check gradient = check_quartic(n, 2, 1, seed).at(0);
    EXPECT_FALSE(gradient.passed);
    EXPECT_NEAR(gradient.slope.value_or(0), 1, 0.1);

    const std::vector<Check> lacking = check_quartic(n, 1, 0, seed);
    EXPECT_TRUE(lacking.at(0).passed);
    EXPECT_FALSE(lacking.at(1).passed) << seed;
    EXPECT_NEAR(lacking.at(1).slope.value_or(0), 2, 0.3);
  }
}

}  // namespace
}  // namespace riemopt::test
