#include "check/tools.hpp"

#include <fmt/format.h>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {

Sample::Sample(const Manifold& space, std::uint64_t seed)
    : manifold(space), random(seed), x(space.rows(), space.cols()) {
  manifold.random_point(random, x);
  reach = std::max(1.0, norm(x));
}

Eigen::MatrixXd Sample::ambient() {
  Eigen::MatrixXd z(x.rows(), x.cols());
  random.fill_normal(z);
  return z / norm(z);
}

Eigen::MatrixXd Sample::tangent() {
  Eigen::MatrixXd v = ambient();
  manifold.project(x, v);
  return v * (manifold.dimension() > 0 ? 1 / norm(v) : 0);
}

Check slope_check(std::string name, double expected, double first_step, double noise,
                  const std::function<double(double)>& error) {
  constexpr int levels = 30;
  constexpr int span = 3;
  Check check{.name = std::move(name), .expected_slope = expected};
  std::vector<double> errors;
  int last = -1;  // The smallest step that is clear of the noise.
  for (int level = 0; level < levels && level < last + 6; ++level) {
    errors.push_back(error(std::ldexp(first_step, -level)));
    if (!(errors.back() <= noise)) last = level;
  }
  if (last < span) {
    check.passed = true;
    check.detail = "exact to rounding";
    return check;
  }
  // An error that crosses zero bends the plot nearby, so the best of a few windows counts. A wrong
  // derivative gives too low a slope in all of them.
  for (int end = last; end >= std::max(span, last - 2); --end) {
    const double slope = std::log2(errors[end - span] / errors[end]) / span;
    if (!check.slope || (!check.passed && slope > *check.slope)) check.slope = slope;
    check.passed = *check.slope > expected - 0.3;
  }
  return check;
}

Check size_check(std::string name, double error, double limit) {
  return {.name = std::move(name),
          .passed = error <= limit,
          .detail = fmt::format("error {:.1e}, limit {:.1e}", error, limit)};
}

void check_retraction(Sample& sample, Retraction& retraction, const std::string& name,
                      std::vector<Check>& checks) {
  const Manifold& manifold = sample.manifold;
  const Eigen::MatrixXd v = sample.tangent();
  Eigen::MatrixXd y = sample.x;
  double worst = 0;
  const auto departure = [&](double t) {
    retraction.retract(sample.x, t * v, y);
    if (y.allFinite()) worst = std::max(worst, manifold.infeasibility(y));
    y -= sample.x + t * v;
    return norm(y);
  };
  const std::string label = "retraction " + name;
  const double noise = 1e-12 * sample.reach;
  checks.push_back(slope_check(label + ": first order", 2, 0.5, noise, departure));
  if (retraction.order() >= 2) {
    checks.push_back(slope_check(label + ": second order", 3, 0.5, noise, [&](double t) {
      departure(t);
      manifold.project(sample.x, y);
      return norm(y);
    }));
  }
  checks.push_back(size_check(label + ": feasibility", worst, 1e-10 * sample.reach));
}

}  // namespace riemopt::detail
