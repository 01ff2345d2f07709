#include "tensor/perron.hpp"

#include <limits>
#include <utility>

#include "common/connected_parts.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Power steps between two looks at whether they are fast enough.
constexpr int steps_in_round = 40;
/// A round that shrinks the excess by less than this is followed by a Newton step.
constexpr double fast_round = 1e-3;
/// Once the eigenvalue is proven, these rounds settle the tiny entries of its vector.
constexpr int settling_rounds = 8;
constexpr int most_rounds = 150;
/// The entries that all the products may read, which takes about a minute.
constexpr double most_entries_read = 5e9;
/// The share of the spectrum's width by which a power step shifts it, so that −λ cannot rival λ.
constexpr double shift_share = 0.25;
/// A Newton step shrinks or grows no weight by more than this, since its model is local.
constexpr double greatest_factor = 20;

double whole_power(double base, int exponent) {
  double result = 1;
  for (int k = 0; k < exponent; ++k) result *= base;
  return result;
}

}  // namespace

Perron::Perron(const SymmetricTensor& a, double sign, Eigen::VectorXd b)
    : a_(a), sign_(sign), b_(std::move(b)), least_entry_(std::pow(1e-150, 1.0 / a.order())) {}

std::unique_ptr<Perron> Perron::of(const SymmetricTensor& a, double sign, Eigen::VectorXd b) {
  std::unique_ptr<Perron> perron(new Perron(a, sign, std::move(b)));
  return perron->read_entries() ? std::move(perron) : nullptr;
}

bool Perron::read_entries() {
  const Index n = a_.dimension();
  diagonal_.setZero(n);
  terms_.setZero(n);
  ConnectedParts parts(n);
  bool nonnegative = true;
  const bool listed = a_.visit([&](std::span<const int> index, double value) {
    if (value == 0 || !nonnegative) return;
    if (index.front() == index.back()) {
      diagonal_(index.front()) = sign_ * value / b_(index.front());
    } else {
      nonnegative = sign_ * value > 0;
    }
    for (const int i : index) {
      terms_(i) += 1;
      parts.join(i, index.front());
    }
  });
  if (!listed || !nonnegative) return false;
  labels_.resize(n);
  const std::vector<int> firsts = parts.firsts();
  for (Index i = 0; i < n; ++i) {
    labels_[i] = firsts[i] == i ? std::ssize(components_) : labels_[firsts[i]];
    if (firsts[i] == i) components_.emplace_back();
  }
  return true;
}

void Perron::eigenvector(View x) {
  const std::lock_guard lock(mutex_);
  if (!solved_) solve(x);
  write_vector(x);
}

double Perron::upper_bound() {
  Eigen::VectorXd x(a_.dimension());
  eigenvector(x);
  return std::ranges::max(components_, {}, &Component::upper).upper;
}

void Perron::write_vector(View x) const {
  for (Index i = 0; i < x.rows(); ++i) x(i, 0) = labels_[i] == leader_ ? y_(i) : 0;
  x /= norm(x);
}

void Perron::solve(View x) {
  y_.setOnes(a_.dimension());
  products_left_ =
      std::max(most_entries_read / (a_.stored_entries() + static_cast<double>(y_.size())),
               1.0 * steps_in_round * most_rounds);
  evaluate();
  write_vector(x);
  int proven_rounds = 0;
  for (int round = 0; round < most_rounds && products_left_ > 0; ++round) {
    const double before = excess();
    // The test allows for the worst that rounding can do, so a few more steps still gain.
    for (int step = 0, level = 0; step < steps_in_round && !solved_; ++step) {
      poll();
      power_step();
      solved_ = is_level() && ++level > 3;
    }
    write_vector(x);
    if (solved_ || (excess() <= 0 && ++proven_rounds > settling_rounds)) break;
    if (excess() > std::max(0.0, fast_round * before)) newton_step();
  }
  solved_ = true;
}

void Perron::evaluate() {
  const Index n = y_.size();
  const int m = a_.order();
  struct Sums {
    double greatest = 0;
    double upper = -HUGE_VAL;
    double least_diagonal = HUGE_VAL;
    // A mean over a million entries must be as accurate as each of them.
    long double mass = 0;
    long double ratio = 0;
    long double noise = 0;
  };
  std::vector<Sums> sums(components_.size());
  for (Index i = 0; i < n; ++i)
    sums[labels_[i]].greatest = std::max(sums[labels_[i]].greatest, y_(i));
  for (Index i = 0; i < n; ++i) y_(i) = std::max(y_(i) / sums[labels_[i]].greatest, least_entry_);

  for (Eigen::VectorXd* vector : {&ratios_, &weights_, &noise_}) vector->resize(n);
  a_.contract(y_, ratios_);
  --products_left_;
  for (Index i = 0; i < n; ++i) {
    const double scale = b_(i) * whole_power(y_(i), m - 1);
    ratios_(i) *= sign_ / scale;
    weights_(i) = scale * y_(i);
    // Only the diagonal term can cancel the others, and each addition or product rounds once.
    noise_(i) = (terms_(i) + 2 * m + 8) * std::numeric_limits<double>::epsilon() *
                (std::abs(diagonal_(i)) + std::abs(ratios_(i) - diagonal_(i)));
    Sums& sum = sums[labels_[i]];
    const double upper = ratios_(i) + noise_(i);
    sum.upper = std::isnan(upper) ? HUGE_VAL : std::max(sum.upper, upper);
    sum.least_diagonal = std::min(sum.least_diagonal, diagonal_(i));
    sum.mass += weights_(i);
    sum.ratio += weights_(i) * ratios_(i);
    sum.noise += weights_(i) * noise_(i);
  }
  leader_ = 0;
  for (Index c = 0; c < std::ssize(sums); ++c) {
    Component& component = components_[c];
    const Sums& sum = sums[c];
    component.mass = static_cast<double>(sum.mass);
    component.quotient = static_cast<double>(sum.ratio / sum.mass);
    component.noise = static_cast<double>(sum.noise / sum.mass);
    component.shift = shift_share * (component.quotient - sum.least_diagonal) - sum.least_diagonal;
    component.upper = std::min(component.upper, sum.upper);
    if (component.quotient > components_[leader_].quotient) leader_ = c;
  }
}

double Perron::excess() const {
  double greatest = -HUGE_VAL;
  for (Index i = 0; i < y_.size(); ++i) greatest = std::max(greatest, ratios_(i) - slack(i));
  return greatest - components_[leader_].quotient;
}

bool Perron::is_level() const {
  for (Index i = 0; i < y_.size(); ++i) {
    if (labels_[i] == leader_ && y_(i) > least_entry_ &&
        ratios_(i) + slack(i) < components_[leader_].quotient) {
      return false;
    }
  }
  return excess() <= 0;
}

// Ng, Qi and Zhou's iteration, on every component at once.
void Perron::power_step() {
  for (Index i = 0; i < y_.size(); ++i) {
    const Component& component = component_of(i);
    const double growth = (ratios_(i) + component.shift) / (component.quotient + component.shift);
    // A component that is diagonal to rounding gives 0/0.
    if (growth > 0 && std::isfinite(growth)) y_(i) *= std::pow(growth, 1.0 / (a_.order() - 1));
  }
  evaluate();
}

/// Subtracts a multiple of the weights, so that the entries of each component add up to zero.
void Perron::remove_means(Eigen::VectorXd& weighted) const {
  std::vector<double> sums(components_.size());
  for (Index i = 0; i < y_.size(); ++i) sums[labels_[i]] += weighted(i);
  for (Index i = 0; i < y_.size(); ++i)
    weighted(i) -= weights_(i) * (sums[labels_[i]] / component_of(i).mass);
}

// The change δ of log y that levels the ratios solves (m − 1)·Lδ = weights∘(ratios − quotient),
// where L is the Laplacian of the graph with the weights yᵢyⱼ(A·yᵐ⁻²)ᵢⱼ. This takes conjugate
// gradients, scaled by the degrees.
Eigen::VectorXd Perron::newton_direction() {
  constexpr double squared_tolerance = 1e-10;
  const Index n = y_.size();
  Eigen::VectorXd residual(n);
  Eigen::VectorXd scaling(n);
  for (Index i = 0; i < n; ++i) {
    // The noise of heavy entries would hide the error of light ones.
    const double error = ratios_(i) - component_of(i).quotient;
    const bool settled = std::abs(error) <= slack(i) / 4 || (y_(i) <= least_entry_ && error < 0);
    residual(i) = settled ? 0 : weights_(i) * error / (a_.order() - 1);
    const double degree = weights_(i) * std::max(ratios_(i) - diagonal_(i), noise_(i));
    scaling(i) = std::isnormal(degree) ? 1 / degree : 0;
  }
  remove_means(residual);
  Eigen::VectorXd delta = Eigen::VectorXd::Zero(n);
  Eigen::VectorXd direction = scaling.cwiseProduct(residual);
  Eigen::VectorXd scratch(n);
  Eigen::VectorXd image(n);
  double squares = dot(residual, direction);
  const double goal = squared_tolerance * squares;
  for (Index k = 0; k < 2 * n + 20 && squares > goal && --products_left_ > 0; ++k) {
    poll();
    scratch = y_.cwiseProduct(direction);
    a_.contract_along(y_, scratch, image);
    image = weights_.cwiseProduct(ratios_).cwiseProduct(direction) - sign_ * y_.cwiseProduct(image);
    const double curvature = dot(direction, image);
    if (!(curvature > 0)) break;
    add_scaled(squares / curvature, direction, delta);
    add_scaled(-squares / curvature, image, residual);
    scratch = scaling.cwiseProduct(residual);
    const double previous = std::exchange(squares, dot(residual, scratch));
    add_scaled(1, scratch, direction, squares / previous);
  }
  scratch = weights_.cwiseProduct(delta);
  remove_means(scratch);
  return scratch.cwiseQuotient(weights_);
}

// The quotient is concave in the weights, so the step is taken in them, and shortened for each
// component until its quotient does not fall.
void Perron::newton_step() {
  constexpr int most_halvings = 12;
  const Eigen::VectorXd delta = newton_direction();
  if (!delta.allFinite()) return;
  const Eigen::VectorXd origin = y_;
  const std::vector<Component> before = components_;
  const double m = a_.order();
  std::vector<double> lengths(components_.size(), 1);
  for (int halvings = 0, fell = 1; fell > 0 && halvings <= most_halvings + 1; ++halvings) {
    for (Index i = 0; i < y_.size(); ++i) {
      const double factor = 1 + m * lengths[labels_[i]] * delta(i);
      y_(i) = origin(i) * std::pow(std::clamp(factor, 1 / greatest_factor, greatest_factor), 1 / m);
    }
    evaluate();
    fell = 0;
    for (std::size_t c = 0; c < lengths.size(); ++c) {
      if (components_[c].quotient >= before[c].quotient - before[c].noise) continue;
      lengths[c] = halvings < most_halvings ? lengths[c] / 2 : 0;
      ++fell;
    }
  }
}

}  // namespace riemopt::problems
