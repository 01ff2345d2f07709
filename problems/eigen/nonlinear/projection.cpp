#include "eigen/nonlinear/projection.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "eigen/nonlinear/balanced.hpp"
#include "eigen/nonlinear/complex_matrices.hpp"
#include "eigen/nonlinear/contour.hpp"

namespace riemopt::problems {
namespace {

/// The first subspace has this many vectors, and some for each eigenvalue.
constexpr Index least_subspace = 30;
constexpr Index vectors_for_each = 4;
constexpr int most_rounds = 12;
/// A pair with this backward error needs no further step.
constexpr double settled_error = 1e-13;
/// A direction with less outside the subspace adds only rounding.
constexpr double least_new_direction = 1e-13;

/// T, factored near the target, and how far from there its nearest eigenvalue is likely to be.
class NearTarget {
 public:
  NearTarget(const SplitForm& t, Complex target) : t_(t), shift_(target) {
    // The target may be a pole, a branch point or an eigenvalue, so the shift is a little off it.
    const double unit = target == 0.0 ? 1 : std::abs(target);
    for (double offset = 1e-6 * unit; !factors_ || factors_->singular(); offset *= 30) {
      if (offset > unit)
        throw Error("the sum of the terms is singular or undefined for every z tried");
      if (t.scalars().at(shift_).allFinite()) factors_ = t.factors(shift_);
      if (!factors_ || factors_->singular()) shift_ = target + std::polar(offset, 1.0);
    }
    find_distance(unit);
    // Rounding hides that from a factorisation, and every z would pass for an eigenvalue.
    const auto is_singular_at = [&](double distance) {
      const Complex z = shift_ + std::polar(distance, 2.0);
      return t.scalars().at(z).allFinite() && t.is_singular(z, t.factors(z));
    };
    if (factors_ && t.is_singular(shift_, *factors_) && is_singular_at(distance_) &&
        is_singular_at(unit) && is_singular_at(1e3 * std::max(unit, distance_))) {
      throw Error("the sum of the terms is singular, up to rounding, for every z tried");
    }
  }

  double distance() const { return distance_; }
  Complex far_point() const { return shift_ + std::polar(distance_, 1.0); }

  /// T(σ)⁻¹(T(z) − T(σ))v, which has the eigenvalue −1 if z is an eigenvalue of T.
  VectorXcd secant_step(const VectorXcd& v) const {
    const MatrixFunction::Images images = t_.images(v, false);
    const VectorXcd change = t_.scalars().at(far_point()) - t_.scalars().at(shift_);
    VectorXcd result = VectorXcd::Zero(v.size());
    for (Index k = 0; k < t_.terms(); ++k) result += change(k) * images[k];
    if (factors_ && result.allFinite()) factors_->solve(result);
    return result;
  }

 private:
  void find_distance(double unit) {
    constexpr int most_tries = 30;
    constexpr double largest_change = 30;
    Random random(0);
    VectorXcd v = random_complex(t_.size(), 1, random).normalized();
    distance_ = unit;
    for (int k = 0; k < most_tries; ++k) {
      const VectorXcd next = secant_step(v);
      const double growth = next.allFinite() ? next.norm() : HUGE_VAL;
      if (growth > 0 && std::isfinite(growth)) v = next / growth;
      if (k > 1 && growth > 0.5 && growth < 2) break;
      distance_ *= std::clamp(1 / std::sqrt(growth), 1 / largest_change, largest_change);
    }
    // If the change stayed small at every distance, the factors are bounded, and give no scale.
    if (distance_ > 1e20 * unit) distance_ = unit;
    distance_ = std::max(distance_, 1e-6 * std::abs(shift_));
  }

  const SplitForm& t_;
  Complex shift_;
  std::optional<MatrixPolynomial::Factors> factors_;
  double distance_ = 1;
};

MatrixXcd first_subspace(const SplitForm& t, const Goal& goal, const NearTarget& near) {
  const Index n = t.size();
  const Index wanted = least_subspace + vectors_for_each * goal.count;
  if (n <= wanted + least_subspace) return MatrixXcd::Identity(n, n);
  require_memory(160 * static_cast<double>(n) * static_cast<double>(wanted),
                 "the eigenvalue search");
  Random random(1);
  MatrixXcd basis(n, 0);
  // A Krylov space of two vectors. Where it ends, as under a term of low rank, another begins.
  for (Index next = -2; basis.cols() < wanted && next < 2 * wanted; ++next) {
    poll();
    const bool fresh = next < 0 || next >= basis.cols();
    const VectorXcd v = fresh ? random_complex(n, 1, random) : MatrixXcd(basis.col(next));
    extend_basis(basis, near.secant_step(v), least_new_direction);
  }
  if (basis.cols() == 0) extend_basis(basis, random_complex(n, 1, random), 0);
  return basis;
}

SplitForm projected(const SplitForm& t, const MatrixXcd& basis) {
  std::vector<MatrixXcd> images(t.terms(), MatrixXcd(basis.rows(), basis.cols()));
  for (Index j = 0; j < basis.cols(); ++j) {
    const MatrixFunction::Images own = t.images(basis.col(j), false);
    for (Index k = 0; k < t.terms(); ++k) images[k].col(j) = own[k];
  }
  std::vector<Data> matrices;
  matrices.reserve(images.size());
  for (const MatrixXcd& image : images) matrices.push_back(as_data(adjoint_times(basis, image)));
  return t.with_matrices(std::move(matrices));
}

class Projection {
 public:
  Projection(const SplitForm& t, const Goal& goal) : t_(t), goal_(goal), random_(2) {
    const NearTarget near(t, goal.target);
    radius_ = near.distance() / 2;
    basis_ = first_subspace(t, goal, near);
  }

  /// Finds the pairs in the subspace, and extends it for those that need it. False if none did.
  bool improve(ContourSearch& search) {
    search = search_by_contours(projected(t_, basis_), goal_, radius_);
    std::vector<Eigenpair>& pairs = search.pairs;
    // Two more are followed, in case they turn out to be nearer.
    keep_best(pairs, {.target = goal_.target, .count = goal_.count + 2});
    for (Eigenpair& pair : pairs) {
      pair.vector = times(basis_, pair.vector).normalized();
      pair.error = t_.backward_error(pair.value, pair.vector);
    }
    if (basis_.cols() == t_.size()) return false;
    const Index before = basis_.cols();
    for (Index i = 0; i < std::ssize(pairs); ++i) {
      if (needs_step(pairs, i)) step_from(pairs, i);
    }
    return basis_.cols() > before;
  }

 private:
  /// A value at which T was factored, and how many copies it then had.
  struct Probe {
    Complex value;
    Index copies;
  };

  auto is_copy_of(const Eigenpair& pair) const {
    return [&](const auto& other) { return is_same_value(pair.value, other.value, radius_); };
  }

  bool needs_step(const std::vector<Eigenpair>& pairs, Index i) const {
    const auto same = is_copy_of(pairs[i]);
    if (std::any_of(pairs.begin(), pairs.begin() + i, same)) return false;
    // A spare one only has to be known well enough to be placed.
    constexpr double spare_error = 1e-8;
    if (i >= goal_.count) return pairs[i].error > spare_error;
    const Index copies = std::ranges::count_if(pairs, same);
    const auto is_rough = [&](const Eigenpair& one) {
      return same(one) && one.error > settled_error;
    };
    // The first subspace sees two copies, so only a value with that many may have more.
    const auto probed = [&](const Probe& probe) { return same(probe) && probe.copies >= copies; };
    return std::ranges::any_of(pairs, is_rough) ||
           (copies > 1 && std::ranges::none_of(probes_, probed));
  }

  /// A step of Newton's method for each copy, and two from random vectors, to find further copies.
  void step_from(const std::vector<Eigenpair>& pairs, Index i) {
    poll();
    const Complex z = pairs[i].value;
    const MatrixPolynomial::Factors factors = t_.factors(z);
    const auto stepped = [&](const VectorXcd& v) {
      VectorXcd next = t_.combine(t_.images(v, false), z, 1);
      factors.solve(next);
      return next.stableNormalized();
    };
    Index copies = 0;
    for (const Eigenpair& pair : pairs) {
      if (!is_copy_of(pairs[i])(pair)) continue;
      extend_basis(basis_, stepped(pair.vector), least_new_direction);
      ++copies;
    }
    for (int k = 0; k < 2 && copies > 1; ++k) {
      extend_basis(basis_, stepped(stepped(random_complex(t_.size(), 1, random_))),
                   least_new_direction);
    }
    probes_.push_back({z, copies});
  }

  const SplitForm& t_;
  const Goal& goal_;
  Random random_;
  double radius_ = 1;
  MatrixXcd basis_;
  std::vector<Probe> probes_;
};

/// Drops an imaginary part that is only rounding.
void make_real_if_it_fits(const SplitForm& t, Eigenpair& pair) {
  if (!is_same_value(pair.value, pair.value.real(), 0)) return;
  Eigenpair real = pair;
  real.value = pair.value.real();
  constexpr double vector_noise = 1e-9;
  fix_phase(real.vector, vector_noise);
  real.error = t.backward_error(real.value, real.vector);
  if (real.error <= std::max(2 * pair.error, 1e-15)) pair = std::move(real);
}

}  // namespace

void locate_by_projection(const SplitForm& t, const Goal& goal, Located& located) {
  const Balanced balanced = balance_split_form(t, goal.target);
  Projection projection(balanced.form, goal);
  ContourSearch search;
  bool moving = true;
  for (int round = 0; moving && round < most_rounds; ++round) {
    moving = projection.improve(search);
    located.pairs = search.pairs;
    keep_best(located.pairs, goal);
    for (Eigenpair& pair : located.pairs) {
      pair.vector = pair.vector.cwiseProduct(balanced.columns).normalized();
      pair.error = t.backward_error(pair.value, pair.vector);
      make_real_if_it_fits(t, pair);
    }
  }
  const Index found = std::ssize(located.pairs);
  const double reach = found < goal.count ? HUGE_VAL : goal.merit(located.pairs.back().value);
  const auto is_rough = [](const Eigenpair& pair) { return pair.error > 1e4 * settled_error; };
  if (found == 0) {
    located.doubt =
        fmt::format("no eigenvalue was found within {:.2g} of the target", search.radius);
  } else if (search.crowd < reach) {
    located.doubt = fmt::format(
        "at {:.3g} from the target, eigenvalues crowd too closely to be told apart, as they may "
        "near a singularity of a factor; ask for fewer, or move the target",
        search.crowd);
  } else if (moving && std::ranges::any_of(search.pairs, is_rough)) {
    located.doubt = "the search did not settle, so a nearer eigenvalue may have been missed";
  } else if (found < goal.count) {
    located.warning = fmt::format(
        "only {} eigenvalues were found within {:.2g} of the target, "
        "though `count` is {}",
        found, search.radius, goal.count);
  } else if (search.cut < reach) {
    located.warning =
        "a branch cut of a factor may be nearer to the target than the last eigenvalue listed; one "
        "that lies close to the cut may have been missed";
  }
}

}  // namespace riemopt::problems
