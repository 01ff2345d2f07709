#include "eigen/locate.hpp"

#include <numeric>

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// (A − σB)⁻¹B for the companion pencil of P, in the variable λ/γ. Its eigenvalues are γ/(λ − σ),
/// and its eigenvectors stack x, (λ/γ)x, and so on.
class ShiftInvert {
 public:
  ShiftInvert(const MatrixPolynomial& polynomial, Complex shift)
      : polynomial_(polynomial),
        shift_(shift),
        gamma_(polynomial.typical_eigenvalue()),
        factors_(polynomial, shift) {}

  Index size() const { return polynomial_.size() * polynomial_.degree(); }
  bool is_real() const { return polynomial_.is_real() && shift_.imag() == 0; }
  Complex eigenvalue(Complex inverted) const { return shift_ + gamma_ / inverted; }

  // The blocks obey zₖ₊₁ = σzₖ + yₖ and Σγᵏ·Aₖzₖ = 0, which leaves one solve with P(σ).
  VectorXcd operator()(const VectorXcd& y) const {
    poll();
    const Index n = polynomial_.size();
    const Complex sigma = shift_ / gamma_;
    VectorXcd carried = VectorXcd::Zero(n);
    VectorXcd first = carried;
    for (Index k = 1; k <= polynomial_.degree(); ++k) {
      carried = sigma * carried + y.segment((k - 1) * n, n);
      first -= std::pow(gamma_, k) * polynomial_.times(k, carried);
    }
    factors_.solve(first);
    VectorXcd z(size());
    z.head(n) = first;
    for (Index k = n; k < size(); k += n)
      z.segment(k, n) = sigma * z.segment(k - n, n) + y.segment(k - n, n);
    return z;
  }

 private:
  const MatrixPolynomial& polynomial_;
  Complex shift_;
  double gamma_;
  MatrixPolynomial::Factors factors_;
};

using Basis = std::vector<VectorXcd>;

VectorXcd mixture(const Basis& basis, const VectorXcd& weights) {
  VectorXcd sum = VectorXcd::Zero(basis.front().size());
  for (Index j = 0; j < weights.size(); ++j) sum += weights(j) * basis[j];
  return sum;
}

/// Appends the part of v that is new, at unit length. False if there is none.
bool append_orthogonal(Basis& basis, VectorXcd v) {
  const double length = v.norm();
  for (int pass = 0; pass < 2; ++pass) {
    for (const VectorXcd& other : basis) v -= other.dot(v) * other;
  }
  if (!(v.norm() > 1e-8 * length)) return false;
  basis.push_back(v.normalized());
  return true;
}

/// The vector itself, or with `real` the real vectors that span it and its conjugate.
Basis spanning(VectorXcd v, bool real) {
  if (!real) return {v};
  fix_phase(v, 1e-8);
  Basis parts{v.real().cast<Complex>()};
  if (!v.imag().isZero(0)) parts.emplace_back(v.imag().cast<Complex>());
  return parts;
}

/// Block Arnoldi with thick restarts: the space grows by the residuals of the wanted Ritz pairs.
/// Spectra has no complex operators, and one vector at a time misses repeated eigenvalues.
class BlockArnoldi {
 public:
  BlockArnoldi(const ShiftInvert& op, Complex target, Index count)
      : op_(op), target_(target), count_(count) {
    // Two vectors of the operator's size for each of the basis, in about 256 MB if that is enough.
    capacity_ = std::min(op.size(),
                         std::max(3 * count + 6, std::min(8'000'000 / op.size(), 4 * count + 30)));
    require_memory(48 * static_cast<double>(op.size()) * static_cast<double>(capacity_),
                   "locating the eigenvalues");
    add_random(capacity_ == op.size() ? capacity_ : count);
  }

  bool run() {
    double worst = 0;
    for (int round = 0; round < 500; ++round) {
      worst = 0;
      project();
      Basis residuals;
      for (Index j = 0; j < std::min(count_, values_.size()); ++j) {
        VectorXcd residual =
            mixture(images_, vectors_.col(j)) - values_(j) * mixture(basis_, vectors_.col(j));
        worst = std::max(worst, residual.norm() / values_.cwiseAbs().maxCoeff());
        if (residual.norm() > 1e-14 * (std::abs(values_(j)) + values_.cwiseAbs().maxCoeff())) {
          // A real basis keeps the solves real, at half the price.
          std::ranges::move(spanning(std::move(residual), op_.is_real()),
                            std::back_inserter(residuals));
        }
      }
      if (residuals.empty() || std::ssize(basis_) == op_.size()) return true;
      if (std::ssize(basis_) + std::ssize(residuals) > capacity_) restart();
      const std::size_t before = basis_.size();
      for (const VectorXcd& residual : residuals) extend(residual);
      if (basis_.size() == before) break;
    }
    project();
    // Many eigenvalues at nearly one distance defeat any Krylov method. A small problem then takes
    // the whole space.
    const bool clustered =
        std::abs(values_(std::min(count_, values_.size() - 1))) > 0.9 * std::abs(values_(0));
    if (op_.size() <= 600 && worst > 1e-9 && clustered) add_random(op_.size() - std::ssize(basis_));
    project();
    return std::ssize(basis_) == op_.size();
  }

  /// Ritz values of the operator, those of the nearest eigenvalues first.
  const VectorXcd& values() const { return values_; }
  VectorXcd vector(Index j) const { return mixture(basis_, vectors_.col(j)); }

 private:
  void add_random(Index count) {
    Eigen::VectorXd start(op_.size());
    for (Index j = 0; j < count; ++j) {
      random_.fill_normal(start);
      extend(start.cast<Complex>());
    }
  }

  void extend(const VectorXcd& v) {
    if (append_orthogonal(basis_, v)) images_.push_back(op_(basis_.back()));
  }

  void project() {
    const Index m = std::ssize(basis_);
    const Index known = projected_.rows();
    projected_.conservativeResize(m, m);
    for (Index j = 0; j < m; ++j) {
      for (Index i = j < known ? known : 0; i < m; ++i)
        projected_(i, j) = basis_[i].dot(images_[j]);
    }
    VectorXcd values(m);
    Eigen::MatrixXcd vectors(m, m);
    general_eigen(projected_, values, vectors);
    std::vector<Index> order(static_cast<std::size_t>(m));
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index j) {
      return values(j) == 0.0 ? HUGE_VAL : std::abs(op_.eigenvalue(values(j)) - target_);
    });
    values_ = values(order);
    vectors_ = vectors(Eigen::all, order);
  }

  void restart() {
    Basis kept;
    for (Index j = 0; std::ssize(kept) < (capacity_ + count_) / 2 - 1 && j < values_.size(); ++j) {
      for (const VectorXcd& part : spanning(vectors_.col(j), op_.is_real()))
        append_orthogonal(kept, part);
    }
    for (Basis* old : {&basis_, &images_}) {
      Basis fresh;
      for (const VectorXcd& weights : kept) fresh.push_back(mixture(*old, weights));
      *old = std::move(fresh);
    }
    projected_.resize(0, 0);
  }

  const ShiftInvert& op_;
  Complex target_;
  Index count_;
  Index capacity_ = 0;
  Random random_{0};
  Basis basis_;
  Basis images_;
  Eigen::MatrixXcd projected_;
  VectorXcd values_;
  Eigen::MatrixXcd vectors_;
};

/// The vector of a repeated real eigenvalue may come as a complex mixture. Both its parts are
/// eigenvectors, so take the one that adds more to those already found.
VectorXcd real_vector(const Eigenpair& pair, const std::vector<Eigenpair>& found) {
  Basis known;
  for (const Eigenpair& other : found) {
    if (std::abs(other.value - pair.value) <= 1e-9 * std::abs(pair.value))
      append_orthogonal(known, other.vector);
  }
  const Basis parts = spanning(pair.vector, true);
  return *std::ranges::max_element(parts, {}, [&](VectorXcd part) {
    for (const VectorXcd& other : known) part -= other.dot(part) * other;
    return part.norm();
  });
}

/// A real problem's complex eigenvalues come in pairs. With a real target, make each pair exact,
/// and let a lone member be the upper one.
void pair_conjugates(std::vector<Eigenpair>& pairs) {
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    if (pairs[i].value.imag() == 0) continue;
    const auto mirrored = [](const Eigenpair& p) {
      return Eigenpair{std::conj(p.value), p.vector.conjugate()};
    };
    const bool paired =
        i + 1 < pairs.size() && std::abs(pairs[i + 1].value - std::conj(pairs[i].value)) <
                                    1e-6 * std::abs(pairs[i].value.imag());
    const bool lone = !paired && std::ranges::none_of(pairs, [&](const Eigenpair& p) {
      return std::abs(p.value - std::conj(pairs[i].value)) < 1e-6 * std::abs(p.value.imag());
    });
    if ((paired || lone) && pairs[i].value.imag() < 0) pairs[i] = mirrored(pairs[i]);
    if (paired) {
      pairs[i + 1] = mirrored(pairs[i]);
      ++i;
    }
  }
}

}  // namespace

bool is_nearer(Complex a, Complex b, Complex target) {
  const double difference = std::abs(a - target) - std::abs(b - target);
  if (std::abs(difference) > 1e-9 * std::abs(a - target)) return difference < 0;
  return a.imag() > b.imag();
}

Located locate_eigenpairs(const MatrixPolynomial& polynomial, Complex target, Index count) {
  const Index n = polynomial.size();
  Complex shift = target;
  for (int attempt = 0;; ++attempt) {
    const ShiftInvert op(polynomial, shift);
    BlockArnoldi arnoldi(op, target, count);
    Located located{{}, arnoldi.run()};
    const VectorXcd values = arnoldi.values().head(std::min(count, arnoldi.values().size()));
    const double largest = arnoldi.values().cwiseAbs().maxCoeff();
    // An eigenvalue almost at the shift drowns the others in its rounding, so step away from it.
    const double nearest = std::abs(op.eigenvalue(largest) - shift);
    const double scale = std::abs(shift) + polynomial.typical_eigenvalue();
    if (attempt < 3 && largest > 1e6 * values.cwiseAbs().minCoeff() && nearest < 1e-4 * scale) {
      shift += std::max(1e4 * nearest, 1e-7 * scale);
      continue;
    }
    for (Index j = 0; j < values.size() && std::abs(values(j)) > 1e-13 * largest; ++j) {
      const VectorXcd stacked = arnoldi.vector(j);
      Eigenpair pair{op.eigenvalue(values(j)), stacked.head(n).norm() > stacked.tail(n).norm()
                                                   ? stacked.head(n)
                                                   : stacked.tail(n)};
      if (polynomial.is_real() &&
          std::abs(pair.value.imag()) < 1e-10 * std::abs(pair.value - shift)) {
        pair.value.imag(0);
        pair.vector = real_vector(pair, located.pairs);
      }
      located.pairs.push_back(std::move(pair));
    }
    if (polynomial.is_real() && target.imag() == 0) pair_conjugates(located.pairs);
    return located;
  }
}

}  // namespace riemopt::problems
