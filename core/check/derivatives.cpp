#include "base/threads.hpp"
#include "check/tools.hpp"
#include "driver/plan.hpp"
#include "interfaces/callback.hpp"
#include "interfaces/geometry.hpp"
#include "interfaces/has_faces.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt {
namespace {

// On a quotient, restore() leaves directions that no tangent has. They lead to other matrices for
// the same point, so the cost must have no slope along them.
void check_invariance(detail::Sample& sample, ConstView gradient, double limit,
                      std::vector<Check>& checks) {
  // Differences leave far less than this of a direction that is a tangent.
  constexpr double least_turning = 1e-4;
  const Manifold& manifold = sample.manifold;
  const Eigen::MatrixXd& x = sample.x;
  const Eigen::MatrixXd z = sample.ambient().cwiseProduct(x);
  Eigen::MatrixXd along = z;
  detail::central_difference(x, z, along,
                             [&](ConstView at, View out) { manifold.restore(out = at); });
  along -= detail::velocity_of(manifold, x, detail::coordinates_of(manifold, x, along));
  if (!(norm(along) > least_turning * norm(z))) return;
  checks.push_back(detail::size_check("the cost is the same at equivalent points",
                                      std::abs(dot(gradient, along)) / norm(along), limit));
}

void check_objective(detail::Sample& sample, const Objective& objective, Retraction& retraction,
                     std::vector<Check>& checks) {
  Work work;
  LocalModel here(sample.manifold, objective, work);
  LocalModel there(sample.manifold, objective, work);
  if (std::isinf(here.move_to(sample.x))) {
    throw std::runtime_error("the cost is infinite at the random point; try another `start.seed`");
  }
  // In high dimension a random direction is almost orthogonal to the gradient, and would hide a
  // wrong factor on it.
  Eigen::MatrixXd v = sample.tangent();
  if (here.gradient_norm() > 0) v += 0.5 / here.gradient_norm() * here.gradient();
  Eigen::MatrixXd hv = v;
  here.hessian(v, hv);
  const double size =
      std::max(detail::gradient_size(sample.manifold, here), norm(hv) * sample.reach);
  const double precision = objective.precision();
  // Single precision has few digits to spare above its rounding.
  const double noise =
      std::max(1e-13, 2 * precision) * (std::abs(here.cost()) + size * sample.reach);
  const auto change = [&](double t) {
    return there.move_along(retraction, sample.x, t * v) - here.cost();
  };
  checks.push_back(detail::slope_check("gradient", 2, 0.5, noise, [&](double t) {
    return std::abs(change(t) - t * dot(here.gradient(), v));
  }));

  const auto local = objective.local();
  const Eigen::MatrixXd w = sample.tangent();
  Eigen::MatrixXd hw = w;
  local->move_to(sample.x);
  const bool riemannian = objective.riemannian();
  const Eigen::MatrixXd direction =
      riemannian ? w : detail::velocity_of(sample.manifold, sample.x, w);
  Eigen::MatrixXd image = direction;
  local->gradient(sample.x, image);
  const Eigen::MatrixXd euclidean = image;
  if (!riemannian && !sample.manifold.converts_hessians()) {
    checks.push_back(
        {.name = "Hessian", .passed = true, .detail = "taken by differences on this manifold"});
  } else if (!local->hessian(sample.x, direction, image)) {
    checks.push_back(
        {.name = "Hessian", .passed = true, .detail = "none given; taken by differences"});
  } else {
    // Using the step actually taken makes this hold for a first-order retraction too, on an
    // embedded manifold.
    checks.push_back(detail::slope_check("Hessian", 3, 0.5, noise, [&](double t) {
      const double actual = change(t);
      const double linear = sample.manifold.embedded()
                                ? dot(here.gradient(), there.point() - sample.x)
                                : t * dot(here.gradient(), v);
      return std::abs(actual - linear - t * t / 2 * dot(v, hv));
    }));
    here.hessian(w, hw);
    checks.push_back(detail::size_check("Hessian symmetry", std::abs(dot(v, hw) - dot(w, hv)),
                                        std::max(1e-7, 100 * precision) * size));
  }
  if (here.precondition(v, hv) && here.precondition(w, hw) && sample.manifold.dimension() > 0) {
    checks.push_back(detail::size_check("preconditioner symmetry",
                                        std::abs(dot(v, hw) - dot(w, hv)), 1e-7 * norm(hv)));
    checks.push_back(
        {.name = "preconditioner is positive", .passed = dot(v, hv) > 0 && dot(w, hw) > 0});
  }
  if (!riemannian && sample.manifold.converts_hessians())
    check_invariance(sample, euclidean, std::max(1e-5, 100 * precision) * norm(euclidean), checks);
}

void check_lagrangian(detail::Sample& sample, const Lagrangian& form, std::vector<Check>& checks) {
  const Eigen::MatrixXd& x = sample.x;
  Eigen::VectorXd lambda(form.constraint().size());
  form.quotient(x, lambda);
  const Eigen::MatrixXd eta = sample.ambient();
  Eigen::VectorXd delta = lambda;
  sample.random.fill_normal(delta);
  delta *= std::max(1.0, norm(lambda)) / std::max(1.0, norm(delta));
  Eigen::MatrixXd value = x;
  Eigen::MatrixXd first = x;
  Eigen::MatrixXd second = x;
  Eigen::MatrixXd moved = x;
  form.value(x, lambda, value);
  form.derivative(x, lambda)(eta, delta, first);
  form.second_derivative(x, lambda, eta, delta, second);
  // Either derivative may come from differences, so the floor is above rounding.
  const double noise = 1e-9 * (norm(value) + norm(first) * sample.reach);
  for (const double order : {1.0, 2.0}) {
    const char* name = order == 1 ? "Lagrangian derivative" : "Lagrangian second derivative";
    checks.push_back(detail::slope_check(name, order + 1, 0.5, noise, [&](double t) {
      form.value(x + t * eta, lambda + t * delta, moved);
      return norm(moved - value - t * first - (order - 1) * t * t / 2 * second);
    }));
  }
}

}  // namespace

std::vector<Check> check_problem(const Registry& registry, const Problem& problem,
                                 const std::string& retraction, std::uint64_t seed) {
  const detail::ThreadScope threads(0);
  const std::string name = detail::retraction_name(registry, problem.manifold(), retraction);
  const auto steps = registry.make_retraction(problem.manifold(), name);
  std::vector<Check> checks;
  try {
    detail::Sample sample(problem.manifold(), seed);
    if (const auto* objective = problem.form<Objective>())
      check_objective(sample, *objective, *steps, checks);
    if (const auto* faces = problem.form<detail::HasFaces>();
        faces != nullptr && !problem.offers(Objective::form_name))
      check_objective(sample, *faces->mixture, *steps, checks);
    // The adapter has no derivatives but the Objective's.
    if (const auto* lagrangian = problem.form<Lagrangian>();
        lagrangian != nullptr && dynamic_cast<const ObjectiveLagrangian*>(lagrangian) == nullptr) {
      check_lagrangian(sample, *lagrangian, checks);
    }
    detail::check_retraction(sample, *steps, name, checks);
  } catch (const std::runtime_error& failure) {
    checks.push_back({.name = "evaluation", .detail = failure.what()});
  }
  return checks;
}

}  // namespace riemopt
