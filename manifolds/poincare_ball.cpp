#include <fmt/format.h>

#include <limits>

#include "riemopt/linalg.hpp"
#include "standard.hpp"

namespace riemopt::detail {
namespace {

/// A point with less room than this, as 1 − ‖x‖², has hardly a digit left in the metric.
constexpr double least_room = 1e-14;

double room_at(ConstView x) { return 1 - dot(x, x); }

/// Hyperbolic space: the open unit ball, with the metric λ²·u'v and λ = 2/(1 − ‖x‖²). The
/// coordinates of v are λ·v.
class PoincareBall final : public Manifold {
 public:
  explicit PoincareBall(Index n) : Manifold("poincare_ball", n, 1, n, n) {}

  void project(ConstView /*x*/, View /*z*/) const override {}

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    const ConstView& g = euclidean_gradient;
    product +=
        room_at(x) / 2 * (dot(g, x) * direction - dot(x, direction) * g - dot(g, direction) * x);
  }

  // Parallel transport turns the plane of the two points. Its formula here has no cancellation.
  void transport(ConstView from, ConstView to, View tangent) const override {
    const Eigen::VectorXd step = to - from;
    const auto turn = [&](const ConstView& t) -> Eigen::VectorXd {
      return dot(from, t) * step - dot(step, t) * from;
    };
    const double a = (room_at(from) + room_at(to) + dot(step, step)) / 2;
    const double area_squared = std::max(0.0, -dot(from, turn(step)));
    const Eigen::VectorXd turned = turn(tangent);
    tangent += 2 / (a * a + area_squared) * (turn(turned) - a * turned);
  }

  void velocity(ConstView x, ConstView tangent, View result) const override {
    result = room_at(x) / 2 * tangent;
  }
  void coordinates(ConstView x, ConstView velocity, View tangent) const override {
    tangent = 2 / room_at(x) * velocity;
  }
  void convert_gradient(ConstView x, ConstView euclidean_gradient, View gradient) const override {
    velocity(x, euclidean_gradient, gradient);
  }

  void restore(View x) const override {
    if (room_at(x) <= 0) x *= 0.99 / x.stableNorm();
  }
  void check_start(ConstView x) const override {
    if (room_at(x) > 0) return;
    throw Error(
        fmt::format("the norm of the point must be below 1, and it is {:.6g}", x.stableNorm()));
  }
  double infeasibility(ConstView x) const override { return room_at(x) > 0 ? 0 : HUGE_VAL; }

  // Most of the ball's volume is near its edge, which is far from everything.
  void random_point(Random& random, View x) const override {
    random.fill_normal(x);
    x *= (0.1 + 0.6 * random.uniform()) / norm(x);
  }

  double distance(ConstView x, ConstView y) const override {
    return 2 * std::asinh((x - y).norm() / std::sqrt(room_at(x) * room_at(y)));
  }
};

// Möbius addition of w, arranged so that nothing cancels near the edge.
void follow_hyperbolic_line(ConstView x, ConstView tangent, double (*rule)(double), View result) {
  const double length = rule(norm(tangent));
  const double radius = std::tanh(length / 2);
  const Eigen::VectorXd w = (length > 0 ? radius / norm(tangent) : 0) * tangent;
  const double room = room_at(x);
  const double denominator = (x + w).squaredNorm() + room / std::pow(std::cosh(length / 2), 2);
  result = x + room / denominator * (w + radius * radius * x);
  if (!(room_at(result) >= std::min(room, least_room)))
    result.setConstant(std::numeric_limits<double>::quiet_NaN());
}

}  // namespace

void add_poincare_ball(Registry& registry) {
  registry.add_manifold({.name = "poincare_ball",
                         .help = "hyperbolic space, as the vectors of norm below 1",
                         .options = {size_option("size", "length of the vector")},
                         .example = "size: 3",
                         .make = [](const Options& options, const Registry&) {
                           return poincare_ball(options.integer("size"));
                         }});
  for (const GrowthRule& rule : growth_rules) {
    registry.add_retraction(
        {rule.name, "poincare_ball",
         rule.geodesic ? rule.help : "follow the geodesic for the distance asinh ‖v‖",
         [&rule](const Manifold&, const Registry&) {
           return second_order_retraction([&rule](ConstView x, ConstView tangent, View y) {
             follow_hyperbolic_line(x, tangent, rule.logarithm, y);
           });
         }});
  }
}

}  // namespace riemopt::detail

std::shared_ptr<const riemopt::Manifold> riemopt::poincare_ball(Index n) {
  return std::make_shared<detail::PoincareBall>(n);
}
