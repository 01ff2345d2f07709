#include "composite/proximal_step.hpp"

#include "composite/normals.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Each is exact once it has the right rows, so these are seldom reached.
constexpr int most_newton_steps = 60;
constexpr int most_multiplier_updates = 25;
/// The penalty on unit rows, beside the proximal term. More would amplify rounding.
constexpr double first_stiffness = 10;
constexpr double last_stiffness = 1e6;

/// Comes near the root of a falling function, which is `first` > 0 at zero, and returns the place
/// of its last call.
template <class Slope>
double approach_root(const Slope& slope, double first) {
  constexpr int most_calls = 60;
  double below = 0;
  double above = HUGE_VAL;
  double slope_below = first;
  double slope_above = 0;
  double place = 1;
  for (int call = 1;; ++call) {
    const double here = slope(place);
    if (!(std::abs(here) > 0.1 * first) || call == most_calls) return place;
    (here > 0 ? below : above) = place;
    (here > 0 ? slope_below : slope_above) = here;
    // The function is piecewise linear, with kinks that hold a secant back.
    const double share = call % 2 == 1 ? slope_below / (slope_below - slope_above) : 0.5;
    place = std::isinf(above) ? 4 * place : below + share * (above - below);
  }
}

}  // namespace

ProximalStep::ProximalStep(const Manifold& manifold, const SparseRows& jacobian,
                           const Eigen::ArrayXd& low, const Eigen::ArrayXd& high)
    : manifold_(manifold),
      given_low_(low),
      given_high_(high),
      divisors_(jacobian.rows()),
      normal_(Eigen::VectorXd::Zero(jacobian.cols())) {
  std::vector<bool> taken(jacobian.cols());
  for (Index i = 0; i < jacobian.rows() && jacobian.row(i).nonZeros() == 1; ++i) {
    const SparseRows::InnerIterator entry(jacobian, i);
    if (taken[entry.index()]) break;
    taken[entry.index()] = true;
    columns_.push_back(entry.index());
    divisors_(i) = entry.value();
  }
  if (std::ssize(columns_) == jacobian.rows()) {
    low_ = high_ = Eigen::ArrayXd::Zero(jacobian.cols());
    low_(columns_) = (low * divisors_).min(high * divisors_);
    high_(columns_) = (low * divisors_).max(high * divisors_);
  } else {
    columns_.clear();
    divisors_ = row_norms(jacobian);
    divisors_ = (divisors_ > 0).select(divisors_, 1);
    rows_ = jacobian;
    for (Index i = 0; i < rows_.rows(); ++i) rows_.row(i) /= divisors_(i);
    low_ = low * divisors_;
    high_ = high * divisors_;
  }
  y_ = Eigen::ArrayXd::Zero(low_.size()).max(low_).min(high_);
}

Eigen::ArrayXd ProximalStep::multipliers() const {
  // Rounding must not bring one back inside from an end of its interval.
  constexpr double outward = 1 + 4 * std::numeric_limits<double>::epsilon();
  Eigen::ArrayXd result = y_;
  if (!columns_.empty()) result = y_(columns_);
  return (outward * result / divisors_).max(given_low_).min(given_high_);
}

const Eigen::VectorXd& ProximalStep::solve(ConstView x, const Eigen::VectorXd& g,
                                           const Eigen::VectorXd& c, double t,
                                           const Tolerance& tolerance) {
  const Normals normals(manifold_, x);
  if (columns_.empty()) {
    solve_by_rows(normals, g, c.array() / divisors_, t, tolerance);
  } else {
    solve_by_entries(normals, g, c, t, tolerance);
  }
  return step_;
}

void ProximalStep::solve_by_entries(const Normals& normals, const Eigen::VectorXd& g,
                                    const Eigen::VectorXd& c, double t,
                                    const Tolerance& tolerance) {
  Eigen::ArrayXd kinks = Eigen::ArrayXd::Zero(g.size());
  const Eigen::ArrayXd places = -c.array() / divisors_;
  for (Index i = 0; i < c.size(); ++i) kinks(columns_[i]) = places(i);
  const Eigen::ArrayXd pull = -g.array() - kinks * (1 / t);
  // Where y is not clamped, the step is exactly the one to the kink.
  const auto threshold = [&](const auto& normal) {
    y_ = (pull - normal.array()).max(low_).min(high_);
    step_ = kinks + t * (pull - normal.array() - y_);
  };
  normal_ = normals.part(normal_);
  threshold(normal_);
  Eigen::ArrayXd moves(g.size());
  double previous = HUGE_VAL;
  for (int k = 0; k < most_newton_steps; ++k) {
    Eigen::VectorXd off = normals.part(step_);
    const double error = norm(off);
    const double length = norm(step_);
    const double allowed = tolerance(length);
    const double terms = t * (norm(g) + norm(normal_)) + length;
    if (error <= allowed || (error > previous / 2 && error < 1e-13 * terms)) return;
    previous = error;
    for (Index j = 0; j < g.size(); ++j)
      moves(j) = static_cast<int>(y_(j) == low_(j)) | static_cast<int>(y_(j) == high_(j));
    const Eigen::VectorXd direction =
        (-1 / t) * normals.make_tangent(
                       off, [&](Eigen::VectorXd& v) { v.array() *= moves; },
                       std::max(allowed / 2, 1e-3 * error), std::clamp(error / terms, 1e-10, 1e-2));
    const double first = dot(direction, step_);
    if (!(first > 0)) return;
    const auto slope = [&](double share) {
      threshold(normal_ + share * direction);
      return dot(direction, step_);
    };
    add_scaled(approach_root(slope, first), direction, normal_);
  }
}

bool ProximalStep::factorise(const Eigen::ArrayXd& y, double stiffness) {
  RowList held;
  for (Index i = 0; i < y.size(); ++i) {
    if (low_(i) < y(i) && y(i) < high_(i)) held.push_back(i);
  }
  const bool same = held == held_;
  if (same && stiffness == stiffness_) return false;
  stiffness_ = stiffness;
  held_ = std::move(held);
  if (held_.empty()) return true;
  if (!same) {
    held_rows_ = rows_of(rows_, held_);
    const bool tall = held_rows_.rows() > held_rows_.cols();
    gram_.emplace(tall ? held_rows_ : SparseRows(held_rows_.transpose()));
  }
  gram_->factorise(1 / stiffness);
  return true;
}

void ProximalStep::apply_inverse(Eigen::VectorXd& b) const {
  if (held_.empty()) return;
  if (held_rows_.rows() > held_rows_.cols()) {
    gram_->solve(b);
    b /= stiffness_;
    return;
  }
  Eigen::VectorXd along = held_rows_ * b;
  gram_->solve(along);
  b.noalias() -= held_rows_.transpose() * along;
}

void ProximalStep::solve_by_rows(const Normals& normals, const Eigen::VectorXd& g,
                                 const Eigen::ArrayXd& c, double t, const Tolerance& tolerance) {
  step_.setZero(g.size());
  Eigen::ArrayXd values = c;
  const auto fall_at = [&](const Eigen::ArrayXd& y) {
    return normals.tangent_part(-step_ - t * (g + rows_.transpose() * y.matrix()));
  };
  const auto newton_direction = [&](Eigen::VectorXd direction) {
    apply_inverse(direction);
    normals.make_tangent(
        direction, [&](Eigen::VectorXd& v) { apply_inverse(v); }, 1e-13 * norm(direction));
    return normals.tangent_part(std::move(direction));
  };
  double stiffness = first_stiffness;
  for (int update = 0; update < most_multiplier_updates; ++update) {
    const auto shifted = [&](const auto& at) -> Eigen::ArrayXd {
      return (y_ + stiffness / t * at).max(low_).min(high_);
    };
    // A stiff penalty magnifies the error of the last step, which would put many rows on the wrong
    // side. So the first step assumes that the multipliers keep their sides.
    factorise(y_, stiffness);
    Eigen::ArrayXd y = (low_ < y_ && y_ < high_).select(y_ + stiffness / t * values, y_);
    step_ += newton_direction(fall_at(y));
    values = c + (rows_ * step_).array();
    y = shifted(values);
    double share = 1;
    int k = 0;
    for (; k < most_newton_steps; ++k) {
      poll();
      if (!factorise(y, stiffness) && share == 1 &&
          (k > 0 || (y == y_ || (low_ < y && y < high_)).all()))
        break;
      const Eigen::VectorXd fall = fall_at(y);
      const Eigen::VectorXd direction = newton_direction(fall);
      const double first = dot(fall, direction);
      if (!(first > 0)) break;
      const Eigen::ArrayXd change = (rows_ * direction).array();
      const Eigen::ArrayXd before = y;
      const double squares = dot(direction, direction);
      share = approach_root(
          [&](double place) {
            y = shifted(values + place * change);
            return first - place * squares - t * ((y - before) * change).sum();
          },
          first);
      step_ += share * direction;
      values += share * change;
      if (norm(fall) <= tolerance(norm(step_)) / 10) break;
    }
    const double error = t / stiffness * (y - y_).matrix().norm();
    y_ = y;
    if (k < most_newton_steps && error <= tolerance(norm(step_))) return;
    // It grows as fast as Newton's method can follow.
    stiffness = std::min(stiffness * (k <= 1 ? 30 : k < 15 ? 5 : 1), last_stiffness);
  }
}

}  // namespace riemopt::detail
