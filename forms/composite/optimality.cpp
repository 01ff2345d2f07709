#include "composite/optimality.hpp"

#include <algorithm>

#include "composite/active_rows.hpp"
#include "composite/normals.hpp"
#include "composite/proximal_step.hpp"
#include "interfaces/callback.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::detail {
namespace {

/// Terms that are all zero count as this share of the point. A value is then zero within some fifty
/// roundings of the point.
constexpr double least_term_share = 1e-5;
/// A huge variable elsewhere must not excuse a violation, so the point counts as no larger than
/// this.
constexpr double most_reach = 1e3;
/// Larger entries may be mostly an offset, as times are, so their terms count by this share. A
/// value is then zero within some five hundred roundings of them.
constexpr double large_term_share = 1e-4;
/// So far from the constraints, better multipliers would not change the verdict.
constexpr double hopeless_misfit = 1e-3;
/// The rounding of a gradient, beside its terms.
constexpr double gradient_rounding = 1e-14;
/// Where many multipliers fit, they are first sought this far inside their intervals, beside the
/// gradient's largest entry.
constexpr double wanted_margin = 1e-6;

/// Fits the multipliers of the active rows to the gradient of everything else.
class MultiplierFit {
 public:
  MultiplierFit(TermsAt& at, const RowList& active, Eigen::VectorXd gradient)
      : at_(at),
        manifold_(*at.terms().manifold),
        active_(active),
        rows_(rows_of(at.jacobian(), active)),
        low_(at.terms().low(active)),
        high_(at.terms().high(active)),
        gradient_(std::move(gradient)) {}

  /// Least squares settle it, unless they leave an interval.
  void run(double rounding, bool thorough) {
    Eigen::VectorXd left = gradient_;
    Eigen::VectorXd removed;
    ActiveRows(at_.jacobian(), active_).project(manifold_, at_.point(), left, &removed);
    consider(-removed.array());
    const double goal = 1.5 * norm(left) + rounding;
    if (error <= goal || !thorough) return;
    const Eigen::ArrayXd margins =
        (wanted_margin * gradient_.cwiseAbs().maxCoeff() / row_norms(rows_).max(1e-100))
            .min((high_ - low_) / 4);
    for (const double share : {1, 0}) {
      ProximalStep step(manifold_, rows_, low_ + share * margins, high_ - share * margins);
      step.solve(at_.point(), gradient_, Eigen::VectorXd::Zero(rows_.rows()), 1,
                 [&](double length) { return std::max(1e-3 * length, rounding / 10); });
      consider(step.multipliers());
      if (error <= goal) return;
    }
  }

  Eigen::ArrayXd multipliers;
  double error = HUGE_VAL;

 private:
  /// However they were found, the error is that of these numbers.
  void consider(Eigen::ArrayXd y) {
    y = y.isFinite().select(y, 0).max(low_).min(high_);
    const Normals normals(manifold_, at_.point());
    const double left = norm(
        normals.tangent_part(normals.tangent_part(gradient_ + rows_.transpose() * y.matrix())));
    if (!(left < error) && multipliers.size() > 0) return;
    error = left;
    multipliers = std::move(y);
  }

  TermsAt& at_;
  const Manifold& manifold_;
  const RowList& active_;
  SparseRows rows_;
  Eigen::ArrayXd low_;
  Eigen::ArrayXd high_;
  Eigen::VectorXd gradient_;
};

}  // namespace

// However small the cost, a violation must not pass for an absolute tolerance.
double Optimality::error(double scale) const {
  return std::max(stationarity, misfit * (misfit > zero_share ? std::max(scale, 1.0) : scale));
}

Eigen::ArrayXd relative_values(TermsAt& at) {
  const double reach = std::clamp(at.terms().manifold->reach(at.point()), 1.0, most_reach);
  const Eigen::ArrayXd terms = at.term_sizes();
  const Eigen::ArrayXd norms = row_norms(at.jacobian());
  const Eigen::ArrayXd sizes = terms.min(most_reach * norms).max(large_term_share * terms) +
                               least_term_share * reach * norms;
  return (at.values().array().abs() / sizes.max(std::numeric_limits<double>::min())).min(1);
}

Optimality assess(TermsAt& at, Work& work) {
  const Terms& terms = at.terms();
  const Eigen::VectorXd& values = at.values();
  require_finite(terms.has_constraints ? "constraints" : "ℓ1 terms", values);
  LocalModel model(*terms.manifold, *terms.smooth, work);
  if (std::isinf(model.move_to(at.point()))) throw CallbackFailure("the cost returned infinity");

  Optimality found{.cost = model.cost() + terms.penalty(values),
                   .multipliers = (values.array() > 0).select(terms.high, terms.low)};
  const Eigen::ArrayXd shares = relative_values(at);
  for (Index i = 0; i < terms.size(); ++i) {
    const bool counts = terms.low(i) < terms.high(i);
    if (!counts || (shares(i) > zero_share && std::isfinite(found.multipliers(i)))) continue;
    found.active.push_back(i);
    found.misfit = std::max(found.misfit, shares(i));
    found.multipliers(i) = 0;
  }
  const Eigen::VectorXd pull = at.jacobian().transpose() * found.multipliers.matrix();
  const Normals normals(*terms.manifold, at.point());
  const Eigen::VectorXd gradient = flat(model.gradient()) + normals.tangent_part(pull);
  found.stationarity = norm(gradient);
  if (found.active.empty()) return found;

  const double rounding = gradient_rounding * (norm(model.euclidean_gradient()) + norm(pull));
  MultiplierFit fit(at, found.active, gradient);
  fit.run(rounding, found.misfit < hopeless_misfit);
  found.stationarity = fit.error;
  found.multipliers(found.active) = fit.multipliers;
  const Eigen::ArrayXd norms = row_norms(at.jacobian());
  for (const Index i : found.active) {
    const double y = found.multipliers(i);
    const double margin = std::min(y - terms.low(i), terms.high(i) - y);
    if (std::isinf(margin) || margin * norms(i) > 10 * (fit.error + rounding))
      found.held.push_back(i);
  }
  return found;
}

void land_ties(TermsAt& at, const RowList& landed, const Iterate& iterate, Optimality& found,
               Work& work) {
  if (found.error(iterate.scale) > iterate.target || std::ranges::includes(landed, found.active))
    return;
  const Eigen::MatrixXd x = at.point();
  if (ActiveRows(at.jacobian(), found.active).land(at) &&
      std::isfinite(at.terms().smooth->local()->move_to(at.point()))) {
    Optimality there = assess(at, work);
    if (there.error(iterate.scale) <= iterate.target && there.misfit <= zero_share) {
      found = std::move(there);
      return;
    }
  }
  at.move_to(x);
}

}  // namespace riemopt::detail
