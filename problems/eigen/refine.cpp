#include "eigen/refine.hpp"

#include <algorithm>
#include <limits>

namespace riemopt::problems {
namespace {

using Group = std::vector<Eigenpair*>;
using Block = std::vector<VectorXcd>;

constexpr double unit_rounding = std::numeric_limits<double>::epsilon();
/// Values are copies of one if they differ by at most this many times what their errors explain.
constexpr double copy_margin = 16;
/// A larger backward error than this is no evidence that two values are one.
constexpr double copy_error = 1e-13;
/// Vectors that leave less than this outside each other's span are found again.
constexpr double least_independence = 1e-2;

/// Makes the vectors orthonormal. Returns the least share of one that was new.
double orthonormalise_block(Block& block) {
  double least = 1;
  for (std::size_t j = 0; j < block.size(); ++j) {
    block[j].normalize();
    for (int pass = 0; pass < 2; ++pass) {
      for (std::size_t i = 0; i < j; ++i) block[j] -= block[i].dot(block[j]) * block[i];
    }
    least = std::min(least, block[j].norm());
    block[j].normalize();
  }
  return least;
}

/// Measures the error, and returns how far it leaves the value uncertain at the least.
double measure_pair(const MatrixPolynomial& polynomial, Eigenpair& pair) {
  const Block images = polynomial.images(pair.vector);
  const double error = combine(images, pair.value).norm();
  const double scale = polynomial.weight(pair.value) * pair.vector.norm();
  pair.error = error == 0 ? 0 : error / scale;
  if (std::isnan(pair.error)) pair.error = HUGE_VAL;
  // Where P′x vanishes, as for a rigid-body mode, a higher derivative decides.
  double radius = HUGE_VAL;
  const double noise = copy_margin * scale * std::clamp(pair.error, unit_rounding, copy_error);
  for (int order = 1; order <= polynomial.degree(); ++order) {
    const double slope = combine(images, pair.value, order).norm();
    if (slope > 0) radius = std::min(radius, std::pow(noise / slope, 1.0 / order));
  }
  return std::isfinite(radius) ? radius : 0;
}

std::vector<Group> group_copies(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs) {
  std::vector<Group> groups;
  std::vector<double> radii;
  for (Eigenpair& pair : pairs) {
    const double radius = measure_pair(polynomial, pair);
    std::size_t g = 0;
    while (g < groups.size() && std::abs(groups[g][0]->value - pair.value) > radii[g] + radius) ++g;
    if (g == groups.size()) {
      groups.emplace_back();
      radii.push_back(radius);
    }
    groups[g].push_back(&pair);
  }
  return groups;
}

/// The vectors that P(λ) shrinks most, or its transpose, those of its null space first. Inverse
/// iteration alone would lose them to a Jordan chain, so it alternates with the adjoint.
Block null_vectors(const MatrixPolynomial::Factors& factors, Index size, std::size_t count,
                   bool transposed) {
  Block block;
  Eigen::VectorXd start(size);
  Random random(0, 4);
  while (block.size() < count) {
    random.fill_normal(start);
    block.emplace_back(start.cast<Complex>());
  }
  for (int step = 0; step < 4; ++step) {
    for (VectorXcd& v : block) {
      v = v.conjugate();
      factors.solve(v, transposed == (step % 2 == 1));
    }
    orthonormalise_block(block);
  }
  return block;
}

/// Newton's method, unless it would carry the value a good part of the way to another.
void refine_single(const MatrixPolynomial& polynomial, Eigenpair& pair, double room, double goal) {
  for (int round = 0; round < 3 && pair.error > goal; ++round) {
    const MatrixPolynomial::Factors factors(polynomial, pair.value);
    VectorXcd step = combine(polynomial.images(pair.vector), pair.value, 1);
    factors.solve(step);
    const Complex change = -pair.vector.squaredNorm() / pair.vector.dot(step);
    Eigenpair better{pair.value + change, step.normalized()};
    measure_pair(polynomial, better);
    if (!(std::abs(change) < room / 3 && better.error < pair.error / 10)) {
      better = {pair.value, null_vectors(factors, step.size(), 1, false)[0]};
      measure_pair(polynomial, better);
    }
    if (!(better.error < pair.error / 2)) return;
    pair = std::move(better);
  }
}

/// Leaves alone a pair whose value is within reach of another's, since it could become that one.
void refine_each(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs, double goal) {
  std::vector<std::pair<Complex, const Eigenpair*>> refined;
  for (Eigenpair& pair : pairs) {
    if (pair.error <= goal) continue;
    poll();
    const auto mirror = std::ranges::find_if(
        refined, [&](const auto& other) { return other.first == std::conj(pair.value); });
    if (polynomial.is_real() && mirror != refined.end()) {
      const Eigenpair& other = *mirror->second;
      pair = {std::conj(other.value), other.vector.conjugate(), other.error};
      continue;
    }
    double room = HUGE_VAL;
    for (const Eigenpair& other : pairs) {
      if (&other != &pair) room = std::min(room, std::abs(other.value - pair.value));
    }
    if (room <= measure_pair(polynomial, pair) / copy_margin) continue;
    refined.emplace_back(pair.value, &pair);
    refine_single(polynomial, pair, room, goal);
  }
}

/// Finds the eigenspace of a repeated value anew. A defective one has fewer vectors than copies.
void renew_copies(const MatrixPolynomial& polynomial, const Group& group, double allowed) {
  Complex mean = 0;
  for (const Eigenpair* pair : group) mean += pair->value / static_cast<double>(group.size());
  const std::size_t count = std::min<std::size_t>(group.size(), polynomial.size());
  const MatrixPolynomial::Factors factors(polynomial, mean);
  std::vector<Eigenpair> good;
  for (VectorXcd& v : null_vectors(factors, polynomial.size(), count, false)) {
    Eigenpair pair{mean, std::move(v)};
    const double radius = measure_pair(polynomial, pair);
    // The mean is no better than its parts, but the value that fits this vector best is.
    const Block images = polynomial.images(pair.vector);
    const VectorXcd slope = combine(images, mean, 1);
    Eigenpair fitted{mean - slope.dot(combine(images, mean)) / slope.squaredNorm(), pair.vector};
    measure_pair(polynomial, fitted);
    if (fitted.error < pair.error / 4 && std::abs(fitted.value - mean) <= 100 * radius)
      pair = std::move(fitted);
    if (pair.error <= allowed) good.push_back(std::move(pair));
  }
  for (std::size_t j = 0; !good.empty() && j < group.size(); ++j) *group[j] = good[j % good.size()];
}

void refine_copies(const MatrixPolynomial& polynomial, const Group& group, double goal) {
  Block block;
  double worst = 0;
  for (const Eigenpair* pair : group) {
    block.push_back(pair->vector);
    worst = std::max(worst, pair->error);
  }
  const bool independent = orthonormalise_block(block) > least_independence;
  if (independent) {
    std::vector<Eigenpair> turned;
    for (std::size_t j = 0; j < group.size(); ++j) {
      measure_pair(polynomial, turned.emplace_back(Eigenpair{group[j]->value, block[j]}));
      if (turned.back().error <= goal) *group[j] = turned.back();
    }
    if (worst <= goal) return;
  }
  renew_copies(polynomial, group, std::max(goal, 4 * copy_margin * std::min(worst, copy_error)));
}

/// A real problem's real eigenvalue comes from complex arithmetic with a trace of an imaginary
/// part. Each part of its vector is an eigenvector.
void make_real(const MatrixPolynomial& polynomial, Eigenpair& pair, double goal) {
  if (pair.value.imag() == 0 && pair.vector.imag().isZero(0)) return;
  if (std::abs(pair.value.imag()) > 1e-8 * (std::abs(pair.value) + polynomial.typical_eigenvalue()))
    return;
  if (std::abs(pair.value.imag()) > measure_pair(polynomial, pair)) return;
  Eigenpair real{pair.value.real(), pair.vector};
  fix_phase(real.vector, HUGE_VAL);
  real.vector.normalize();
  measure_pair(polynomial, real);
  if (real.error <= std::max(goal, 4 * pair.error)) pair = std::move(real);
}

}  // namespace

void refine_pairs(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs, double goal) {
  if (polynomial.is_real()) {
    for (Eigenpair& pair : pairs) make_real(polynomial, pair, goal);
  }
  for (Eigenpair& pair : pairs) {
    // If A₀ is zero, only zero itself has a small backward error.
    const bool zero = polynomial.norm(0) == 0 && std::abs(pair.value) < 1e-4 &&
                      polynomial.backward_error(pair.value, pair.vector) > 1e-10;
    if (zero) pair.value = 0;
  }
  for (const Group& group : group_copies(polynomial, pairs)) {
    if (group.size() > 1) refine_copies(polynomial, group, goal);
  }
  refine_each(polynomial, pairs, goal);
}

void refine_singles(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs,
                    double goal) {
  for (Eigenpair& pair : pairs) pair.error = polynomial.backward_error(pair.value, pair.vector);
  refine_each(polynomial, pairs, goal);
}

void add_left_vectors(const MatrixPolynomial& polynomial, std::vector<Eigenpair>& pairs) {
  for (const Group& group : group_copies(polynomial, pairs)) {
    const MatrixPolynomial::Factors factors(polynomial, group[0]->value);
    const std::size_t count = std::min<std::size_t>(group.size(), polynomial.size());
    Block block = null_vectors(factors, polynomial.size(), count, true);
    const auto error = [&](const VectorXcd& v, const Eigenpair* pair) {
      return polynomial.backward_error(pair->value, v, true);
    };
    const double allowed = 4 * copy_margin * std::max(error(block[0], group[0]), 1e-15);
    std::erase_if(block, [&](const VectorXcd& v) { return error(v, group[0]) > allowed; });
    for (std::size_t j = 0; j < group.size(); ++j) {
      group[j]->left = block[j % block.size()];
      group[j]->error = std::hypot(group[j]->error, error(group[j]->left, group[j]));
    }
  }
}

double condition_of(const MatrixPolynomial& polynomial, const Eigenpair& pair) {
  VectorXcd left = pair.vector.conjugate();
  MatrixPolynomial::Factors(polynomial, pair.value).solve(left, true);
  const VectorXcd slope = combine(polynomial.images(pair.vector), pair.value, 1);
  return slope.norm() / std::abs(left.normalized().conjugate().dot(slope));
}

std::optional<Complex> defective_value(const std::vector<Eigenpair>& pairs, double typical) {
  // Rounding parts the copies in a Jordan block of four rows by about this share.
  constexpr double parted = 3e-4;
  for (std::size_t j = 0; j < pairs.size(); ++j) {
    for (std::size_t i = 0; i < j; ++i) {
      const double near = parted * std::abs(pairs[j].value) + 1e-7 * typical;
      if (std::abs(pairs[i].value - pairs[j].value) > near) continue;
      const double overlap =
          std::abs(pairs[i].vector.normalized().dot(pairs[j].vector.normalized()));
      if (overlap > 1 - parted * parted) return (pairs[i].value + pairs[j].value) / 2.0;
    }
  }
  return std::nullopt;
}

}  // namespace riemopt::problems
