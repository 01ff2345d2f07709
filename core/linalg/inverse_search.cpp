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

// Factors at a shift. False if it is too near an eigenvalue, or above one of the lowest.
bool InverseSearch::move_shift(double shift) {
  auto factors = pairs_.pencil().factorise(pairs_.sign * shift, expected_solves(pairs_.count));
  const std::optional<Index> count = pairs_.below(factors.get());
  if (!count || (!pairs_.target && *count > 0)) return false;
  factors_ = std::move(factors);
  shift_ = shift;
  below_shift_ = *count;
  return true;
}

// The ratios of the rows of A to those of B, which say what eigenvalues are large.
std::vector<double> InverseSearch::row_ratios() {
  std::vector<double> ratios;
  for (Index i = 0; i < pairs_.n; ++i) {
    const double row = std::max(std::abs(pairs_.sizes().diagonal()(i)), pairs_.sizes().radii()(i));
    const double mass = pairs_.b ? pairs_.mass_sizes().diagonal()(i) : 1;
    if (row > 0 && mass > 0) ratios.push_back(row / mass);
  }
  if (ratios.empty()) ratios.push_back(1);
  return ratios;
}

void InverseSearch::choose_shift() {
  std::vector<double> ratios = row_ratios();
  std::ranges::nth_element(ratios, ratios.begin() + std::ssize(ratios) / 4);
  const double typical = ratios[ratios.size() / 4];
  softest_ = std::ranges::min(ratios);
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
      "`matrix` is singular or has the wrong sign");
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
  }
  inverse_.emplace(std::move(setup));
}

// A shift far below a cluster separates it badly. The Ritz values show a better one.
bool InverseSearch::approach_lowest() {
  const Eigen::VectorXd& ritz = inverse_->ritz_values();
  if (pairs_.target || inverse_->found() > 0 || ritz.size() <= pairs_.count) return false;
  const double lowest = shift_ + 1 / ritz(0);
  for (double gap = 1 / ritz(pairs_.count) - 1 / ritz(0); gap > 0 && gap < (lowest - shift_) / 2;
       gap *= 8) {
    if (move_shift(lowest - gap)) return true;
  }
  return false;
}

// Steps of inverse iteration remove what rounding left in
// the null space of B, or in stiff rows.
bool InverseSearch::accept_inverse() {
  double worst = pairs_.accept(inverse_->best_vectors(std::max(pairs_.count, inverse_->found())),
                               refined_residual);
  // A constraint's multiplier needs two steps, of which the first may gain nothing.
  Eigen::MatrixXd best;
  double least = HUGE_VAL;
  for (int step = 0; step < 3 && !(worst <= refined_residual); ++step) {
    if (step > (pairs_.b ? 1 : 0) && !(worst < least / 10)) break;
    if (worst < least) best = pairs_.all_vectors;
    least = std::min(least, worst);
    Eigen::MatrixXd x = pairs_.all_vectors;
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
    if (!x.allFinite()) break;
    worst = pairs_.accept(std::move(x), refined_residual);
  }
  if (least < HUGE_VAL && !(worst <= least))
    worst = pairs_.accept(std::move(best), refined_residual);
  return worst <= accepted_residual;
}

bool InverseSearch::run() {
  bool found = false;
  for (int attempt = 0; attempt < 10 && !found && !inverse_->exhausted(); ++attempt) {
    Index solves = pairs_.target || attempt > 6 ? budget() : budget() / 12;
    found = inverse_->find(pairs_.count, solves);
    if (found || (pairs_.target && attempt > 0)) break;
    if (approach_lowest()) {
      begin_inverse();
    } else {
      attempt = std::max(attempt, 7);
    }
  }
  return accept_inverse() && (found || inverse_->exhausted());
}

bool InverseSearch::find_more(Index count) {
  Index solves = budget();
  return inverse_->find(count, solves);
}

}  // namespace riemopt::detail
