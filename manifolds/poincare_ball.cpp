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
void follow_hyperbolic_line(ConstView x, ConstView tangent, View result) {
  const double length = norm(tangent);
  const double radius = std::tanh(length / 2);
  const Eigen::VectorXd w = (length > 0 ? radius / length : 0) * tangent;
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
  registry.add_retraction(
      {"exponential", "poincare_ball", "follow the geodesic", [](const Manifold&, const Registry&) {
         return second_order_retraction(follow_hyperbolic_line);
       }});
}

}  // namespace riemopt::detail

std::shared_ptr<const riemopt::Manifold> riemopt::poincare_ball(Index n) {
  return std::make_shared<detail::PoincareBall>(n);
}
