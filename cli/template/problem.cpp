// Minimises x'Ax + strength·Σxᵢ⁴ over unit vectors. Put your own cost in its place.
#include <riemopt/riemopt.hpp>

using namespace riemopt;

static std::unique_ptr<Problem> make(const Options& options, const Registry& /*registry*/) {
  const auto a = symmetric_operator(options.data("matrix"));
  const double strength = options.number("strength");

  // Derivatives are the ordinary ones, as if x were free. `riemopt check` tests them.
  Functions f;
  f.cost = [=](ConstView x) {
    Eigen::VectorXd ax(x.rows());
    a->apply(x, ax);
    return dot(x, ax) + strength * x.array().square().square().sum();
  };
  f.gradient = [=](ConstView x, View gradient) {
    a->apply(x, gradient);
    gradient.array() = 2 * gradient.array() + 4 * strength * x.array().cube();
  };
  // Optional: without it, solvers take differences of the gradient.
  f.hessian = [=](ConstView x, ConstView v, View product) {
    a->apply(v, product);
    product.array() = 2 * product.array() + 12 * strength * x.array().square() * v.array();
  };
  return std::make_unique<Problem>(sphere(a->size()), make_objective(f));
}

RIEMOPT_PLUGIN(registry) {
  registry.add_problem({
      .name = "my_problem",
      .help = "a quadratic and a quartic term on the unit sphere",
      .options = {{.name = "matrix", .type = Option::Type::array, .help = "A", .required = true},
                  {.name = "strength", .help = "the weight of the quartic term", .fallback = 1}},
      .example = "matrix: [[2, 1], [1, 3]]",
      .make = make,
  });
}
