#include "linalg/lanczos.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// A run resolves values down to this share of its largest. Smaller ones drown in that one's
/// rounding, and wait for a run without it.
constexpr double least_resolved = 1e-4;
/// A vector that orthogonalisation shrinks by this factor was in the span already. A mass matrix
/// gives squared lengths, so this is well above the root of rounding.
constexpr double in_span = 1e-6;
/// The chance that the check for further copies misses one.
constexpr double chance_of_missing = 1e-5;

}  // namespace

std::vector<Index> Lanczos::best_found() const {
  std::vector<Index> order(values_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index j) { return -rank(values_[j]); });
  return order;
}

// Against all earlier columns, twice if once cancels much. Returns the length that is left.
double Lanczos::orthogonalise(Index column, double* last_coefficient) {
  auto w = basis_.col(column);
  const auto length = [&] {
    if (!setup_.mass) return norm(w);
    setup_.mass(w, weighted_);
    return std::sqrt(std::max(0.0, dot(w, weighted_)));
  };
  double after = length();
  for (int pass = 0; column > 0 && pass < 3; ++pass) {
    auto along = coefficients_.head(column);
    multiply_transposed(basis_.leftCols(column), setup_.mass ? ConstView(weighted_) : ConstView(w),
                        along);
    multiply(basis_.leftCols(column), along, w, -1, 1);
    if (last_coefficient != nullptr) *last_coefficient += along(column - 1);
    const double before = std::exchange(after, length());
    if (after > 0.7 * before) break;
  }
  if (after > 0) w /= after;
  if (after > 0 && setup_.mass) weighted_ /= after;
  return after;
}

bool Lanczos::begin_run(Index& budget) {
  const Index first = found();
  auto v = basis_.col(first);
  if (seed_.size() > 0) {
    v = std::exchange(seed_, {});
  } else {
    random_.fill_uniform(v);
    v.array() -= 0.5;
    if (setup_.start_weights.size() > 0) v.array() *= setup_.start_weights.array();
  }
  if (setup_.mass) setup_.mass(v, weighted_);
  const double length = std::sqrt(dot(v, setup_.mass ? ConstView(weighted_) : ConstView(v)));
  if (!(orthogonalise(first) > in_span * length)) return false;
  if (!setup_.inverse) return true;
  // One product removes the directions of infinite eigenvalues, and damps those of huge ones.
  if (!setup_.mass) weighted_ = v;
  setup_.apply(weighted_, v);
  --budget;
  const double entries =
      setup_.mass ? v.cwiseAbs().maxCoeff() / setup_.start_weights.maxCoeff() : 0;
  return orthogonalise(first) > 1e-12 * entries;
}

void Lanczos::step() {
  poll();
  const Index j = length_;
  const Index column = found() + j;
  const auto v = basis_.col(column);
  auto w = basis_.col(column + 1);
  const ConstView image = setup_.mass ? ConstView(weighted_) : ConstView(v);
  setup_.apply(image, w);
  double alpha = dot(image, w);
  add_scaled(-alpha, v, w);
  if (j > kept_) add_scaled(-beta_, basis_.col(column - 1), w);
  beta_ = orthogonalise(column + 1, &alpha);
  if (!std::isfinite(alpha + beta_))
    throw std::overflow_error("Lanczos's method met NaN or infinity");
  projection_(j, j) = alpha;
  projection_(j + 1, j) = beta_;
  ++length_;
}

void Lanczos::solve_projection() {
  Eigen::VectorXd values(length_);
  Eigen::MatrixXd vectors(length_, length_);
  symmetric_eigen(projection_.topLeftCorner(length_, length_), values, vectors);
  std::vector<Index> order(static_cast<std::size_t>(length_));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index j) { return -rank(values(j)); });
  ritz_values_ = values(order);
  ritz_vectors_ = vectors(Eigen::indexing::all, order);
}

// The Ritz values of this run that are among the best `count` known, and that it can resolve.
Index Lanczos::wanted_in_run(Index count) const {
  Index wanted = 1;
  for (; wanted < std::min(count, length_); ++wanted) {
    const double value = rank(ritz_values_(wanted));
    const Index better = std::ranges::count_if(values_, [&](double v) { return rank(v) >= value; });
    if (better + wanted >= count) return wanted;
    if (setup_.inverse && value < least_resolved * rank(ritz_values_(0))) return wanted;
  }
  // A run that is too short to have them all wants one more than it has.
  return wanted == length_ && found() + wanted < count ? wanted + 1 : wanted;
}

Index Lanczos::converged_in_run() const {
  Index count = 0;
  while (count < length_ && std::abs(beta_ * ritz_vectors_(length_ - 1, count)) <=
                                setup_.tolerance(ritz_values_(count)))
    ++count;
  return count;
}

void Lanczos::restart(Index kept) {
  auto active = basis_.middleCols(found(), length_ + 1);
  // In strips, so that no second basis is needed.
  constexpr Index strip = 1024;
  Eigen::MatrixXd mixed(std::min(strip, setup_.size), kept);
  for (Index first = 0; first < setup_.size; first += strip) {
    const Index rows = std::min(strip, setup_.size - first);
    multiply(active.block(first, 0, rows, length_), ritz_vectors_.leftCols(kept),
             mixed.topRows(rows));
    active.block(first, 0, rows, kept) = mixed.topRows(rows);
  }
  active.col(kept) = active.col(length_);
  projection_.setZero();
  projection_.diagonal().head(kept) = ritz_values_.head(kept);
  projection_.row(kept).head(kept) = beta_ * ritz_vectors_.row(length_ - 1).head(kept);
  length_ = kept_ = kept;
  ritz_vectors_.resize(0, 0);
}

void Lanczos::lock(Index count) {
  // The next Ritz vectors stay behind the found ones, where they speed up the check for copies.
  const Index spare = setup_.inverse ? 0 : std::min(length_ - count, count + 8);
  restart(count + spare);
  spare_values_ = ritz_values_.segment(count, spare);
  spare_residuals_ = projection_.row(count + spare).segment(count, spare);
  const Index first = found();
  for (Index j = 0; j < count; ++j) {
    values_.push_back(ritz_values_(j));
    const double correction = projection_(count, j) / ritz_values_(j);
    if (!setup_.inverse || !std::isfinite(correction)) continue;
    // This is a free step of inverse iteration.
    add_scaled(correction, basis_.col(first + count), basis_.col(first + j));
    if (std::abs(correction) > 1e-9) orthogonalise(first + j);
  }
  length_ = kept_ = 0;
}

bool Lanczos::run(Index count, Index& budget) {
  const Index n = setup_.size;
  const Index room = n - found();
  const Index most = std::min(room, 2 * count + setup_.spare);
  length_ = kept_ = 0;
  spare_values_.resize(0);
  ritz_vectors_.resize(0, 0);
  exhausted_ = exhausted_ || room == 0;
  if (exhausted_) return false;
  require_memory(8 * static_cast<double>(n) * static_cast<double>(found() + most + 3 * count),
                 "the Lanczos basis");
  if (basis_.cols() < found() + most + 1) basis_.conservativeResize(n, found() + most + 1);
  weighted_.resize(n);
  coefficients_.resize(basis_.cols());
  projection_.setZero(most + 1, most + 1);
  exhausted_ = !begin_run(budget);
  if (exhausted_) return false;

  double largest = 0;
  double unchecked_work = 0;
  while (true) {
    step();
    --budget;
    largest = std::max({largest, std::abs(projection_(length_ - 1, length_ - 1)), beta_});
    const bool invariant = length_ == room || beta_ <= 1e-14 * largest;
    // A look at the Ritz values costs more than a step of a small problem.
    const auto m = static_cast<double>(length_);
    unchecked_work += static_cast<double>(n) * (m + 20);
    const bool hopeful = found() > 0 || kept_ > 0 || 2 * length_ > 3 * count + 8;
    const bool due =
        (hopeful && unchecked_work > 3 * m * m * (m + 100)) || length_ == most || budget <= 0;
    if (!due && !invariant) continue;
    unchecked_work = 0;
    solve_projection();
    const Index wanted = wanted_in_run(count);
    const Index converged = invariant ? length_ : converged_in_run();
    if (invariant || converged >= wanted) {
      lock(std::min(wanted, length_));
      return true;
    }
    if (budget <= 0) return false;
    if (length_ == most) restart(std::min(most - 1, wanted + (most - wanted) * 2 / 5));
  }
}

bool Lanczos::find(Index count, Index& budget) {
  const Index before = found();
  while (run(count, budget) && found() < count) {
  }
  return found() > before && (found() >= count || exhausted_);
}

// A missed value is a copy of one that is better than the last. Conjugate gradients on
// (that value − the operator) meet a negative curvature before they converge, if it is there.
bool Lanczos::may_have_missed(Index count, Index& budget) {
  const Index n = setup_.size;
  if (found() == n) return false;
  const std::vector<Index> order = best_found();
  const double last = values_[order[count - 1]];
  Index better = count - 1;
  while (better >= 0 && values_[order[better]] - last <= 10 * setup_.tolerance(last)) --better;
  if (better < 0) return false;
  const double limit = last + 0.8 * (values_[order[better]] - last);

  // Leaving out a Ritz vector lowers a missed value by at most its residual² over their distance.
  Index left_out = found();
  double allowed = (values_[order[better]] - limit) / 2;
  for (Index j = 0; j < spare_values_.size() && spare_values_(j) < last && left_out + 1 < n; ++j) {
    allowed -= spare_residuals_(j) * spare_residuals_(j) / (limit - spare_values_(j));
    if (allowed < 0) break;
    ++left_out;
  }
  const auto known = basis_.leftCols(left_out);
  Eigen::VectorXd along(left_out);
  const auto deflate = [&](Eigen::VectorXd& v) {
    multiply_transposed(known, v, along);
    multiply(known, along, v, -1, 1);
  };
  Eigen::VectorXd residual(n);
  random_.fill_normal(residual);
  deflate(residual);
  Eigen::VectorXd direction = residual;
  Eigen::VectorXd image(n);
  // The part of the residual along one eigenvector is a standard normal number.
  for (double squares = dot(residual, residual); squares > chance_of_missing * chance_of_missing;) {
    poll();
    if (--budget < 0) return true;
    setup_.apply(direction, image);
    add_scaled(limit, direction, image, -1);
    deflate(image);
    const double curvature = dot(direction, image);
    if (!(curvature > 0)) {
      seed_ = direction;
      return true;
    }
    add_scaled(-squares / curvature, image, residual);
    const double previous = std::exchange(squares, dot(residual, residual));
    add_scaled(1, residual, direction, squares / previous);
  }
  return false;
}

Eigen::MatrixXd Lanczos::best_vectors(Index count) const {
  std::vector<Index> order = best_found();
  order.resize(std::min(count, found()));
  // After a restart, the basis itself begins with the Ritz vectors.
  const bool current = ritz_vectors_.size() > 0;
  const Index more = std::min(count - std::ssize(order), current ? ritz_vectors_.rows() : kept_);
  Eigen::MatrixXd vectors(setup_.size, std::ssize(order) + more);
  for (Index j = 0; j < std::ssize(order); ++j) vectors.col(j) = basis_.col(order[j]);
  if (more > 0 && current) {
    multiply(basis_.middleCols(found(), ritz_vectors_.rows()), ritz_vectors_.leftCols(more),
             vectors.rightCols(more));
  } else if (more > 0) {
    vectors.rightCols(more) = basis_.middleCols(found(), more);
  }
  return vectors;
}

}  // namespace riemopt::detail
