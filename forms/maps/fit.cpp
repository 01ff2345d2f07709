#include "maps/fit.hpp"

#include <fmt/format.h>

#include "interfaces/geometry.hpp"
#include "maps/gram.hpp"

namespace riemopt::detail {
namespace {

/// The errors take a dense QR and SVD, which must not dwarf the solve.
constexpr Index most_parameters = 1000;
constexpr double most_jacobian_entries = 3e7;
/// With unit columns, a singular value below this share of the largest has few digits left.
constexpr double least_singular_share = 1e-11;

/// Whether the entries can move without moving the point, as a basis does within its subspace.
bool is_quotient(const Manifold& manifold, ConstView x) {
  if (manifold.dimension() == x.size()) return false;
  Eigen::MatrixXd change(x.rows(), x.cols());
  Random(0).fill_normal(change);
  Eigen::MatrixXd moved = x.array() * (1 + 1e-7 * change.array());
  manifold.restore(moved);
  const Eigen::MatrixXd way = moved - x;
  const Eigen::MatrixXd seen = velocity_of(manifold, x, coordinates_of(manifold, x, way));
  return norm(way - seen) > 1e-3 * norm(way) + 1e-12 * norm(x);
}

/// The roots of the diagonal of (J'J)⁻¹ on the tangent space, carried to the entries of x.
/// Empty if J has no full rank there.
Array unit_errors(const Manifold& manifold, const VectorMap& residuals, ConstView x) {
  MapAt at(manifold, residuals, "residuals");
  at.move_to(x);
  const Index n = tangent_size(manifold);
  Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(std::max(residuals.size(), n), n);
  dense_entries(at.jacobian(true), jacobian.topRows(residuals.size()));
  Eigen::VectorXd units = jacobian.colwise().norm();
  norms_to_units(manifold, x, units);
  jacobian *= units.cwiseInverse().asDiagonal();
  triangularise(jacobian);
  const Eigen::MatrixXd triangle = jacobian.topRows(n).triangularView<Eigen::Upper>();
  Eigen::MatrixXd left(n, n);
  Eigen::MatrixXd right(n, n);
  Eigen::VectorXd values(n);
  svd(triangle, left, values, right);

  Array errors(x.rows(), x.cols());
  Eigen::MatrixXd axis = blank_tangent(manifold);
  for (Index k = 0; k < manifold.dimension(); ++k) {
    if (!(values(k) > least_singular_share * values(0))) return {};
    flat(axis) = right.col(k).cwiseQuotient(units) / values(k);
    manifold.project(x, axis);
    errors.view() += velocity_of(manifold, x, axis).cwiseAbs2();
  }
  errors.view() = errors.view().cwiseSqrt();
  return errors;
}

/// Why there are no standard errors, as far as is known without computing them.
std::string obstacle(const Manifold& manifold, Index count, ConstView x, const Result& result) {
  if (result.status != Status::converged) return "the solve did not converge";
  if (!result.solutions.empty() && (result.solutions.front().type == PointType::saddle ||
                                    result.solutions.front().type == PointType::maximum)) {
    return "the point is not a minimum";
  }
  if (count <= manifold.dimension()) return "there are no more residuals than parameters";
  if (tangent_size(manifold) > most_parameters ||
      static_cast<double>(count * tangent_size(manifold)) > most_jacobian_entries) {
    return fmt::format("they are computed for up to {} parameters and {:g} entries of the Jacobian",
                       most_parameters, most_jacobian_entries);
  }
  return is_quotient(manifold, x) ? "many arrays stand for the same point of this manifold" : "";
}

}  // namespace

void norms_to_units(const Manifold& manifold, ConstView x, Eigen::VectorXd& norms) {
  if (normal_count(manifold) > 0) {
    // The projection has shortened each column, by a share that random tangents show.
    constexpr int samples = 4;
    Eigen::ArrayXd shares = Eigen::ArrayXd::Zero(norms.size());
    Eigen::MatrixXd sample = blank_tangent(manifold);
    Random random(0);
    for (int k = 0; k < samples; ++k) {
      random.fill_normal(sample);
      manifold.project(x, sample);
      shares += flat(sample).array().square() / samples;
    }
    // Along a normal, a column is only rounding.
    norms = (shares > 1e-8).select(norms.array() / shares.sqrt(), 0);
  }
  const double largest = norms.maxCoeff();
  norms = (norms.array() > 0).select(norms, largest > 0 ? largest : 1);
}

Array report_fit(const Problem& problem, ConstView x, const Result& result, Report& report) {
  const Manifold& manifold = problem.manifold();
  const VectorMap& residuals = problem.form<LeastSquares>()->residuals();
  const Index freedom = residuals.size() - manifold.dimension();
  const double deviation =
      freedom > 0 ? std::sqrt(result.objective / static_cast<double>(freedom)) : Result::unset;
  std::string reason = obstacle(manifold, residuals.size(), x, result);
  Array errors;
  if (reason.empty()) {
    errors = unit_errors(manifold, residuals, x);
    errors.view() *= deviation;
    if (errors.rows == 0) reason = "the residuals do not determine every parameter";
  }
  report.details["fit"] = Value::Map{{"residuals", residuals.size()},
                                     {"degrees_of_freedom", freedom},
                                     {"residual_deviation", deviation},
                                     {"no_errors_because", reason.empty() ? Value() : reason}};
  if (freedom > 0) {
    report.summary.push_back(fmt::format(
        "residual standard deviation {:.6g}, on {} degrees of freedom", deviation, freedom));
  }
  if (!reason.empty()) report.summary.push_back("no standard errors: " + reason);
  return errors;
}

}  // namespace riemopt::detail
