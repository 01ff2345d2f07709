#include "linalg/inverse_search.hpp"

#include <algorithm>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Shift and invert is refined until its residuals are this small beside their terms.
constexpr double refined_residual = 1e-13;
/// A vector that both matrices shrink to this share of its terms makes the pencil singular.
constexpr double common_null = 1e-13;
/// A first shift stands this far from a possible eigenvalue, beside a typical diagonal entry.
constexpr double first_offset = 1e-12;

}  // namespace

InverseSearch::InverseSearch(RitzPairs& pairs) : pairs_(pairs) {
  choose_shift();
  if (pairs_.b) require_regular();
  begin_inverse();
}

// Factors at a shift. False if it is too near an eigenvalue, or has passed a wanted one.
bool InverseSearch::move_shift(double shift, std::optional<Index> wanted_below) {
  auto factors = pairs_.pencil().factorise(pairs_.sign * shift, expected_solves(pairs_.count));
  const std::optional<Index> count = pairs_.below(factors.get());
  if (!count || *count != wanted_below.value_or(pairs_.target ? *count : 0)) return false;
  factors_ = std::move(factors);
  shift_ = shift;
  below_shift_ = *count;
  return true;
}

void InverseSearch::choose_shift() {
  std::vector<double> ratios = pairs_.row_ratios();
  std::ranges::nth_element(ratios, ratios.begin() + std::ssize(ratios) / 4);
  const double typical = ratios[ratios.size() / 4];
  softest_ = std::ranges::min(ratios);
  typical_ = typical;
  // Most matrices of interest are semidefinite, and their lowest eigenvalues near zero.
  double base = pairs_.target.value_or(0);
  const double gershgorin =
      (pairs_.sign * pairs_.sizes().diagonal() - pairs_.sizes().radii()).minCoeff();
  if (!pairs_.target && !pairs_.b) base = std::max(base, gershgorin);
  if (pairs_.target && move_shift(base)) return;
  double offset = first_offset * std::max(typical, std::abs(base));
  if ((pairs_.target || (pairs_.sign * pairs_.sizes().diagonal()).minCoeff() >= 0) &&
      move_shift(base - offset))
    return;
  if (!pairs_.target && !pairs_.b && gershgorin < -offset && gershgorin > -100 * typical)
    base = gershgorin;
  for (int attempt = 0; attempt < 16; ++attempt) {
    offset *= pairs_.target ? 30 : 1e3;
    if (move_shift(base - offset)) return;
  }
  if (pairs_.target) refuse_singular();
  throw Error(
      "the eigenvalues have no end on that side: `mass` is singular, and on its null space "
      "`matrix` is singular or has the wrong sign; `eigenvector` finds the finite ones");
}

void InverseSearch::refuse_singular() {
  throw Error(
      "the pencil is singular: its two matrices have a null vector in common, so every number is "
      "an eigenvalue; remove the variables that nothing holds");
}

// Rounding may let a singular pencil be factored. A solve then returns the common null vector.
void InverseSearch::require_regular() {
  Eigen::VectorXd x(pairs_.n);
  Eigen::VectorXd image(pairs_.n);
  Random(0, 2).fill_uniform(x);
  factors_->solve(x);
  x /= norm(x);
  const auto vanishes = [&](const TermSizes& terms) {
    return norm(image) <= common_null * (norm(terms.product(x)) + terms.lightest());
  };
  multiply_transposed(*pairs_.b, x, image);
  if (!vanishes(pairs_.mass_sizes())) return;
  pairs_.product->apply(x, image);
  if (vanishes(pairs_.sizes())) refuse_singular();
}

void InverseSearch::apply_inverse(ConstView x, View y) const {
  add_scaled(pairs_.sign, x, y, 0);
  factors_->solve(y);
}

void InverseSearch::begin_inverse() {
  Lanczos::Setup setup{.size = pairs_.n,
                       .apply = [this](ConstView x, View y) { apply_inverse(x, y); },
                       .inverse = true,
                       .by_magnitude = true};
  // A residual ρ of the inverse at μ is one of ρ/μ² in A. Near the shift, little is needed.
  setup.tolerance = [this](double value) {
    const double relative = 0.2 * refined_residual * softest_ * std::abs(value);
    return std::abs(value) * std::clamp(relative, 0.2 * refined_residual, 1e-3);
  };
  if (pairs_.b) {
    setup.mass = [this](ConstView x, View y) { multiply_transposed(*pairs_.b, x, y); };
    setup.start_weights = pairs_.mass_units();
    // Lanczos's method cannot see a variable without mass, and would let it grow until it
    // overflows. So it stays zero, until a step of inverse iteration restores it.
    if (has_massless()) {
      setup.apply = [this](ConstView x, View y) {
        apply_inverse(x, y);
        y = (pairs_.mass_units().array() > 0).select(y, 0);
      };
    }
  }
  inverse_.emplace(std::move(setup));
}

// A shift far below a cluster separates it badly. The Ritz values show a better one.
bool InverseSearch::approach_lowest() {
  const Eigen::VectorXd& ritz = inverse_->ritz_values();
  if (inverse_->found() > 0 || ritz.size() <= pairs_.count) return false;
  // A target may lie beyond either end of the spectrum.
  const double side = ritz(0) > 0 ? 1 : -1;
  if (pairs_.target && (side * ritz).minCoeff() < -1e-8 * side * ritz(0)) return false;
  const double distance = side / ritz(0);
  for (double gap = side / ritz(pairs_.count) - distance; gap > 0 && gap < distance / 2; gap *= 8) {
    if (move_shift(shift_ + side * (distance - gap), below_shift_)) return true;
  }
  return false;
}

bool InverseSearch::has_massless() { return pairs_.b && pairs_.mass_units().minCoeff() == 0; }

// It removes what rounding left in the null space of B, or in stiff rows.
Eigen::MatrixXd InverseSearch::inverse_step(Eigen::MatrixXd x) const {
  Eigen::VectorXd image(pairs_.n);
  Eigen::VectorXd along(x.cols());
  const auto weigh = [&](Index j) {
    if (pairs_.b) multiply(*pairs_.b, x.col(j), image);
    if (!pairs_.b) image = x.col(j);
  };
  // Those nearest to the shift go first, since they leak into the others.
  for (Index j = 0; j < x.cols(); ++j) {
    weigh(j);
    apply_inverse(image, x.col(j));
    for (int pass = 0; pass < 2 && j > 0; ++pass) {
      weigh(j);
      multiply_transposed(x.leftCols(j), image, along.head(j));
      multiply(x.leftCols(j), along.head(j), x.col(j), -1, 1);
    }
    weigh(j);
    x.col(j) /= std::sqrt(dot(x.col(j), image));
  }
  return x;
}

bool InverseSearch::accept_inverse() {
  Eigen::MatrixXd found = inverse_->best_vectors(std::max(pairs_.count, inverse_->found()));
  if (has_massless()) found = inverse_step(std::move(found));
  double worst = pairs_.accept(std::move(found), refined_residual);
  // A constraint's multiplier needs two steps, of which the first may gain nothing.
  Eigen::MatrixXd best;
  double least = HUGE_VAL;
  for (int step = 0; step < 3 && !(worst <= refined_residual); ++step) {
    if (step > (pairs_.b ? 1 : 0) && !(worst < least / 10)) break;
    if (worst < least) best = pairs_.all_vectors;
    least = std::min(least, worst);
    Eigen::MatrixXd x = inverse_step(pairs_.all_vectors);
    if (!x.allFinite()) break;
    worst = pairs_.accept(std::move(x), refined_residual);
  }
  if (least < HUGE_VAL && !(worst <= least))
    worst = pairs_.accept(std::move(best), refined_residual);
  return worst <= accepted_residual;
}

bool InverseSearch::iterate() {
  bool found = false;
  for (int attempt = 0; attempt < 10 && !found && !inverse_->exhausted(); ++attempt) {
    // A run that is cut off is lost, and an inner target seldom gains by a new shift.
    const bool inner = pairs_.target && !pairs_.b && below_shift_ % pairs_.n != 0;
    Index solves = inner || attempt > 6 ? budget() : budget() / (pairs_.target ? 6 : 12);
    found = inverse_->find(pairs_.count, solves);
    if (found || (inner && attempt > 0)) break;
    if (approach_lowest()) {
      begin_inverse();
    } else {
      attempt = std::max(attempt, 7);
    }
  }
  return accept_inverse() && (found || inverse_->exhausted());
}

bool InverseSearch::run() {
  const bool converged = iterate();
  if (!pairs_.target || (converged && pairs_.values.size() == pairs_.count)) return converged;
  // An eigenvalue at the target, to rounding, hides the others.
  const double offset = 1e3 * first_offset * std::max(typical_, std::abs(shift_));
  if (pairs_.values.size() == 0 || std::abs(pairs_.values(0) - shift_) > offset / 10 ||
      !move_shift(shift_ - offset))
    return converged;
  begin_inverse();
  return iterate();
}

bool InverseSearch::find_more(Index count) {
  Index solves = budget();
  return inverse_->find(count, solves);
}

}  // namespace riemopt::detail
