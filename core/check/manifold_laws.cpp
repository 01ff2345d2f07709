#include "base/threads.hpp"
#include "check/tools.hpp"
#include "interfaces/callback.hpp"
#include "interfaces/geometry.hpp"

namespace riemopt {
namespace {

using detail::size_check;
using Eigen::MatrixXd;

constexpr double law_limit = 1e-10;

MatrixXd projected(const Manifold& manifold, const MatrixXd& x, MatrixXd z) {
  manifold.project(x, z);
  return z;
}

void check_points(detail::Sample& sample, std::vector<Check>& checks) {
  const Manifold& manifold = sample.manifold;
  const double limit = law_limit * std::max(1.0, norm(sample.x));
  checks.push_back(
      size_check("a random point is feasible", manifold.infeasibility(sample.x), limit));
  MatrixXd y = sample.x;
  manifold.restore(y);
  checks.push_back(size_check("restore keeps a point", norm(y - sample.x), limit));
  y += 0.1 * sample.ambient();
  manifold.restore(y);
  checks.push_back(size_check("restore gives a point", manifold.infeasibility(y), limit));
  checks.push_back(size_check("distance to itself is zero", manifold.distance(sample.x, sample.x),
                              law_limit * sample.grain));
  for (Index part = 0; manifold.components() > 1 && part < manifold.components(); ++part) {
    manifold.select_component(part, y);
    checks.push_back(
        size_check("select_component gives a point", manifold.infeasibility(y), limit));
  }
}

void check_projection(detail::Sample& sample, std::vector<Check>& checks) {
  const auto project = [&](const MatrixXd& z) { return projected(sample.manifold, sample.x, z); };
  const MatrixXd a = sample.coordinates();
  const MatrixXd b = sample.coordinates();
  checks.push_back(
      size_check("project is idempotent", norm(project(project(a)) - project(a)), law_limit));
  checks.push_back(size_check("project is orthogonal",
                              std::abs(dot(project(a), b) - dot(a, project(b))), law_limit));
  if (a.size() > 2000) return;
  double trace = 0;
  for (Index i = 0; i < a.size(); ++i) {
    MatrixXd unit = MatrixXd::Zero(a.rows(), a.cols());
    unit(i) = 1;
    trace += project(unit)(i);
  }
  checks.push_back(size_check("dimension is the rank of project",
                              std::abs(trace - static_cast<double>(sample.manifold.dimension())),
                              1e-6));
}

void check_constraint(detail::Sample& sample, const Constraint& constraint,
                      std::vector<Check>& checks) {
  const MatrixXd& x = sample.x;
  const MatrixXd z = sample.ambient();
  Eigen::VectorXd lambda(constraint.size());
  sample.random.fill_normal(lambda);
  MatrixXd normal = x;
  constraint.adjoint(x, lambda, normal);
  const double limit = law_limit * std::max(1.0, norm(x)) * norm(normal);
  Eigen::VectorXd c = lambda;
  constraint.value(x, c);
  checks.push_back(size_check("the constraint holds at a point", norm(c), limit));
  constraint.derivative(x, z, c);
  // Along x itself, since the row for a free phase is no derivative of its entry, which is zero.
  Eigen::VectorXd slope = c;
  Eigen::VectorXd change = c;
  constraint.derivative(x, x, slope);
  detail::central_difference(x, x, change,
                             [&](ConstView at, View out) { constraint.value(at, out); });
  checks.push_back(size_check("derivative is that of value", norm(slope - change), 1e3 * limit));
  checks.push_back(size_check("adjoint is that of derivative",
                              std::abs(dot(c, lambda) - dot(normal, z)), limit));
  MatrixXd along = detail::blank_tangent(sample.manifold);
  sample.manifold.convert_gradient(x, normal, along);
  checks.push_back(size_check("the constraint's gradients are normal", norm(along), limit));
  MatrixXd given = x;
  MatrixXd measured = x;
  constraint.curvature(x, lambda, z, given);
  constraint.Constraint::curvature(x, lambda, z, measured);
  checks.push_back(
      size_check("curvature is the derivative of adjoint", norm(given - measured), 1e3 * limit));
  checks.push_back({.name = "equations and dimension add up",
                    .passed = constraint.size() + sample.manifold.dimension() == x.size()});
}

void check_coordinates(detail::Sample& sample, Retraction& retraction, std::vector<Check>& checks) {
  const Manifold& manifold = sample.manifold;
  const MatrixXd& x = sample.x;
  const MatrixXd v = sample.tangent();
  const MatrixXd back = detail::coordinates_of(manifold, x, detail::velocity_of(manifold, x, v));
  const double noise = std::max(1e-12 * sample.reach, 1e-14 * sample.grain);
  checks.push_back(size_check("coordinates undoes velocity", norm(back - v), 100 * noise));

  const MatrixXd g = sample.ambient();
  MatrixXd gradient = v;
  manifold.convert_gradient(x, g, gradient);
  checks.push_back(size_check("convert_gradient gives a tangent",
                              norm(projected(manifold, x, gradient) - gradient),
                              law_limit * norm(gradient)));
  MatrixXd y = x;
  checks.push_back(detail::slope_check("convert_gradient", 2, 0.25, 1e-13 * norm(x), [&](double t) {
    retraction.retract(x, t * v, y);
    return std::abs(dot(g, y - x) - t * dot(gradient, v));
  }));
  checks.push_back(
      detail::slope_check("coordinates are orthonormal", 2, 0.25, noise, [&](double t) {
        retraction.retract(x, t * v, y);
        return y.allFinite() ? std::abs(manifold.distance(x, y) - t * norm(v)) : HUGE_VAL;
      }));
  if (!manifold.converts_hessians()) return;
  const MatrixXd w = sample.tangent();
  MatrixXd hv = 0 * v;
  MatrixXd hw = 0 * w;
  manifold.convert_hessian(x, g, v, hv);
  manifold.convert_hessian(x, g, w, hw);
  checks.push_back(size_check("convert_hessian is symmetric", std::abs(dot(w, hv) - dot(v, hw)),
                              law_limit * (norm(hv) + norm(gradient))));
}

void check_motion(detail::Sample& sample, Retraction& retraction, std::vector<Check>& checks) {
  const Manifold& manifold = sample.manifold;
  const MatrixXd& x = sample.x;
  const MatrixXd v = sample.tangent();
  MatrixXd y = x;
  retraction.retract(x, 0.05 * v, y);
  // An edge may be nearer than that.
  for (int k = 2; k < 12 && !y.allFinite(); ++k) retraction.retract(x, std::pow(0.05, k) * v, y);
  MatrixXd w = sample.tangent();
  manifold.transport(x, y, w);
  checks.push_back(
      size_check("transport gives a tangent", norm(projected(manifold, y, w) - w), law_limit));
  w = v;
  manifold.transport(x, x, w);
  checks.push_back(size_check("transport in place changes nothing", norm(w - v), law_limit));
  if (!manifold.embedded()) return check_coordinates(sample, retraction, checks);

  // The cost ⟨g, x⟩ has no Euclidean Hessian, so what remains is the manifold's curvature.
  // On a quotient a cost has no gradient towards equivalent points, so g is a tangent plus what
  // restore() removes.
  const MatrixXd z = sample.ambient();
  MatrixXd g = z;
  detail::central_difference(x, z, g, [&](ConstView at, View out) { manifold.restore(out = at); });
  g = z - g + projected(manifold, x, g);
  MatrixXd product = MatrixXd::Zero(x.rows(), x.cols());
  manifold.convert_hessian(x, g, v, product);
  const MatrixXd gradient = projected(manifold, x, g);
  checks.push_back(detail::slope_check("convert_hessian", 2, 0.25, 1e-9, [&](double t) {
    retraction.retract(x, t * v, y);
    return norm(projected(manifold, x, projected(manifold, y, g)) - gradient - t * product);
  }));
}

}  // namespace

std::vector<Check> check_manifold(const Registry& registry, const Manifold& manifold,
                                  std::uint64_t seed) {
  return check_manifold(registry, manifold, seed, {});
}

std::vector<Check> check_manifold(const Registry& registry, const Manifold& manifold,
                                  std::uint64_t seed, const Array& point) {
  const detail::ThreadScope threads(0);
  detail::Sample sample(manifold, seed, point);
  std::vector<Check> checks;
  check_points(sample, checks);
  check_projection(sample, checks);
  if (manifold.constraint() != nullptr) check_constraint(sample, *manifold.constraint(), checks);
  check_motion(sample, *registry.make_retraction(manifold), checks);
  for (const RetractionEntry& entry : registry.retractions()) {
    if (entry.manifold != manifold.name()) continue;
    if (const auto retraction = entry.make(manifold, registry)) {
      detail::check_retraction(sample, *retraction, entry.name, checks);
    }
  }
  return checks;
}

}  // namespace riemopt
