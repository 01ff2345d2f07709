// A manifold plugin, with its retraction and a problem on it: points on the unit circle.
#include <riemopt/riemopt.hpp>

using namespace riemopt;

/// Matrices of two rows whose columns have unit length.
class Circles final : public Manifold {
 public:
  explicit Circles(Index count) : Manifold("circles", 2, count, count) {}

  void project(ConstView x, View z) const override { z -= x * along(x, z).asDiagonal(); }

  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    product -= direction * along(x, euclidean_gradient).asDiagonal();
    project(x, product);
  }

  void restore(View x) const override { x.colwise().normalize(); }

  double infeasibility(ConstView x) const override {
    return (along(x, x).array() - 1).matrix().norm();
  }

 private:
  static Eigen::VectorXd along(ConstView x, ConstView z) {
    return x.cwiseProduct(z).colwise().sum();
  }
};

RIEMOPT_PLUGIN(registry) {
  const Option count{
      .name = "count", .type = Option::Type::integer, .help = "points", .fallback = 3};
  registry.add_manifold({.name = "circles",
                         .help = "points on the unit circle",
                         .options = {count},
                         .make = [](const Options& options, const Registry&) {
                           return std::make_shared<Circles>(options.integer("count"));
                         }});
  registry.add_retraction({.name = "polar",
                           .manifold = "circles",
                           .help = "normalise each column",
                           .make = [](const Manifold& manifold, const Registry&) {
                             return restoring_retraction(manifold, 2);
                           }});
  registry.add_problem(
      {.name = "balance",
       .help = "place points on the circle so that they add up to zero",
       .options = {count},
       .make = [](const Options& options, const Registry&) {
         return std::make_unique<Problem>(
             std::make_shared<Circles>(options.integer("count")),
             make_objective(
                 {.cost = [](ConstView x) { return x.rowwise().sum().squaredNorm(); },
                  .gradient = [](ConstView x, View g) { g.colwise() = 2 * x.rowwise().sum(); }}));
       }});
}
