#include "linalg/arnoldi.hpp"

#include <algorithm>
#include <utility>

#include "base/memory.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// A Schur vector has converged when its residual is this small beside its value.
constexpr double schur_tolerance = 3e-14;
/// Or beside the operator, for a value that is zero to rounding.
constexpr double zero_tolerance = 1e-17;
/// Values that agree to this share are equally good, so a further copy of one does not matter.
constexpr double tie = 1e-10;
/// The chance that the check for further copies misses one.
constexpr double chance_of_missing_a_copy = 1e-4;
/// That check leaves out Schur vectors that can hold at most this share of a missed copy.
constexpr double harmless_overlap = 1e-2;

/// Beyond this size LAPACK changes to a Schur method that is slower until several hundred rows.
constexpr Index small_schur = 74;

template <class Scalar>
class KrylovSchur final : public Arnoldi {
 public:
  explicit KrylovSchur(Setup setup) : setup_(std::move(setup)), n_(setup_.size) {}

  bool find(Index count) override {
    while (locked_ < std::min(count, n_)) {
      if (!run(count)) return false;
    }
    return true;
  }

  bool complete(Index count) override {
    while (locked_ < n_ && may_have_missed(count)) {
      const double edge = magnitudes()(count - 1);
      const Index before = locked_;
      if (!run(count)) return false;
      if (values_.tail(locked_ - before).cwiseAbs().maxCoeff() <= (1 + tie) * edge) break;
    }
    return true;
  }

  Eigenpairs pairs() override {
    if (unfinished_ > 0 && length_ > locked_) {
      decompose(unfinished_);
      lock(whole_blocks(std::min(unfinished_, length_ - locked_)));
    }
    if (locked_ == 0) return {};
    return schur_eigenpairs<Scalar>(h_.topLeftCorner(locked_, locked_), basis_.leftCols(locked_));
  }

  const Eigen::VectorXcd& values() const override { return values_; }

  Eigen::VectorXd magnitudes() const override {
    Eigen::VectorXd sizes = values_.cwiseAbs();
    std::sort(sizes.begin(), sizes.end(), std::greater<>());
    return sizes;
  }

  double largest_product() const override { return largest_; }

 private:
  using Matrix = MatrixOf<Scalar>;
  static constexpr Index width = std::is_same_v<Scalar, double> ? 1 : 2;

  Eigen::Map<Eigen::VectorXd> parts(Index column) {
    return {reinterpret_cast<double*>(basis_.col(column).data()), width * n_};
  }

  void reserve(Index columns) {
    const Index old = h_.cols();
    if (columns <= old) return;
    require_memory(8.0 * width * static_cast<double>(n_) * static_cast<double>(columns + 1),
                   "the Arnoldi basis");
    basis_.conservativeResize(n_, columns + 1);
    h_.conservativeResizeLike(Matrix::Zero(columns + 1, columns));
  }

  /// Against all earlier columns, twice if once cancels much. Returns the length that is left.
  double orthogonalise(Index column, Eigen::Ref<Matrix> coefficients) {
    coefficients.setZero();
    along_.resize(column, 1);
    scratch_.resize(n_, 1);
    double after = norm(parts(column));
    for (int pass = 0; column > 0 && pass < 3; ++pass) {
      multiply_dense<Scalar>(basis_.leftCols(column), basis_.col(column), along_, true);
      multiply_dense<Scalar>(basis_.leftCols(column), along_, scratch_);
      basis_.col(column) -= scratch_;
      coefficients += along_;
      const double before = std::exchange(after, norm(parts(column)));
      if (after > 0.1 * before && (pass > 0 || after > 0.5 * before)) break;
    }
    if (after > 0) parts(column) *= 1 / after;
    return after;
  }

  void apply(Index column) {
    poll();
    setup_.apply(parts(column), parts(column + 1));
    const double size = norm(parts(column + 1));
    if (!std::isfinite(size)) throw std::overflow_error("Arnoldi's method met NaN or infinity");
    largest_ = std::max(largest_, size);
    setup_.budget -= step_cost(column);
  }

  void draw_start(Index column) {
    Matrix unused(column, 1);
    auto v = parts(column);
    random_.fill_uniform(v);
    v.array() -= 0.5;
    orthogonalise(column, unused);
  }

  double step_cost(Index column) const {
    return setup_.apply_cost + 0.5 * width * width * static_cast<double>(n_ * (column + 8));
  }
  static double schur_cost(Index rows) {
    const auto m = static_cast<double>(rows);
    return width * m * m * (3 * m + 100);
  }

  /// Overwrites t_ and z_ with the Schur form of the run's projection, and residuals_ with those of
  /// its Schur vectors.
  void decompose(Index sorted) {
    const Index m = length_ - locked_;
    t_ = h_.block(locked_, locked_, m, m);
    z_ = sorted_schur(t_, sorted);
    ritz_ = schur_values(t_).cwiseAbs();
    residuals_.resize(1, m);
    multiply_dense<Scalar>(h_.block(length_, locked_, 1, m), z_, residuals_);
    setup_.budget -= schur_cost(m);
  }

  /// The count, or one more if it would part a conjugate pair.
  Index whole_blocks(Index count) const {
    return count > 0 && count < t_.rows() && t_(count, count - 1) != 0.0 ? count + 1 : count;
  }

  /// The values of this run that are among the largest `count` known, and at least one.
  Index wanted_in_run(Index count) const {
    Index wanted = 1;
    for (; wanted < ritz_.size(); ++wanted) {
      const Index larger = (values_.cwiseAbs().array() >= ritz_(wanted) / (1 + tie)).count();
      if (larger + wanted >= count) break;
    }
    return whole_blocks(wanted);
  }

  /// The largest residual of the first Schur vectors, as a multiple of its tolerance.
  double shortfall(Index wanted) const {
    double worst = 0;
    for (Index j = 0; j < wanted; ++j) {
      const double allowed = std::max(schur_tolerance * ritz_(j), zero_tolerance * largest_);
      if (residuals_(0, j) != 0.0) worst = std::max(worst, std::abs(residuals_(0, j)) / allowed);
    }
    return worst;
  }

  /// Shrinks the run to its first Schur vectors.
  void restart(Index kept) {
    const Index m = length_ - locked_;
    // In strips, so that no second basis is needed.
    constexpr Index strip = 1024;
    Matrix mixed(std::min(strip, n_), kept);
    for (Index first = 0; first < n_; first += strip) {
      const Index rows = std::min(strip, n_ - first);
      multiply_dense<Scalar>(basis_.block(first, locked_, rows, m), z_.leftCols(kept),
                             mixed.topRows(rows));
      basis_.block(first, locked_, rows, kept) = mixed.topRows(rows);
    }
    basis_.col(locked_ + kept) = basis_.col(length_);
    Matrix coupling(locked_, kept);
    if (locked_ > 0)
      multiply_dense<Scalar>(h_.block(0, locked_, locked_, m), z_.leftCols(kept), coupling);
    h_.rightCols(h_.cols() - locked_).setZero();
    h_.block(0, locked_, locked_, kept) = coupling;
    h_.block(locked_, locked_, kept, kept) = t_.topLeftCorner(kept, kept);
    length_ = locked_ + kept;
    h_.block(length_, locked_, 1, kept) = residuals_.leftCols(kept);
  }

  /// Ends the run with its first Schur vectors. The good ones after them stay for the check.
  void lock(Index count) {
    Index kept = count;
    while (kept < std::min(sorted_, ritz_.size() - 2) &&
           residuals_.middleCols(kept, whole_blocks(kept + 1) - kept).norm() <=
               harmless_overlap * (ritz_(count - 1) - ritz_(kept)))
      kept = whole_blocks(kept + 1);
    restart(kept);
    spare_ = kept - count;
    length_ = locked_ += count;
    h_.bottomRows(h_.rows() - locked_).setZero();
    h_.rightCols(h_.cols() - locked_).setZero();
    values_ = schur_values<Scalar>(h_.topLeftCorner(locked_, locked_));
    unfinished_ = 0;
  }

  bool run(Index count) {
    const Index room = n_ - locked_;
    Index most = std::min({room, 3 * count + 24, std::max(2 * count + 24, small_schur)});
    reserve(locked_ + most);
    draw_start(locked_);
    unfinished_ = count;
    // A look at the Ritz values costs as much as many steps of a small problem. So the next is due
    // when the residuals so far predict the end.
    Index steps = 0;
    Index due = locked_ > 0 ? 8 : 2 * count + 8;
    Index last_look = 0;
    double last_shortfall = 1 / schur_tolerance;
    for (int restarts = 0;;) {
      apply(length_);
      const double beta = orthogonalise(length_ + 1, h_.col(length_).head(length_ + 1));
      const Index m = ++length_ - locked_;
      const bool invariant = m == room || beta <= 1e-15 * h_.col(length_ - 1).norm();
      h_(length_, length_ - 1) = invariant ? 0 : beta;
      if (++steps < due && m < most && !invariant && setup_.budget > 0) continue;

      const Index kept = std::min(count + (most - count) * 2 / 5, m - 2);
      sorted_ = m == most ? std::max(count, kept) : count + count / 2 + 3;
      decompose(sorted_);
      const Index wanted = wanted_in_run(count);
      const double behind = shortfall(wanted);
      if (behind <= 1) {
        lock(wanted);
        return true;
      }
      if (setup_.budget <= 0) return false;
      const double rate =
          std::log(last_shortfall / behind) / static_cast<double>(steps - last_look);
      // Convergence gathers pace, so the past rate is a low estimate.
      const double needed = std::log(behind) / std::max(1.5 * rate, 0.02);
      const double affordable = std::max(schur_cost(m) / step_cost(length_), 0.1 * needed);
      due = steps + 1 + static_cast<Index>(std::min({needed, 3 * affordable + 2, 0.7 * m}));
      last_look = steps;
      last_shortfall = behind;
      if (m < most) continue;
      restart(whole_blocks(std::max<Index>(kept, 1)));
      // A cluster needs a longer basis.
      const bool fits = 32.0 * width * static_cast<double>(n_ * most) < memory_limit();
      if (++restarts % 3 == 0 && most < 3 * count + 200 && fits) {
        most = std::min(room, most + most / 2);
        reserve(locked_ + most);
      }
    }
  }

  // A missed copy of θ has a left eigenvector y orthogonal to what was found. Arnoldi's vectors in
  // the rest of the space are pⱼ(operator)·v, so that yᴴvⱼ = pⱼ(θ)·yᴴv. Hence Σ|pⱼ(θ)|² is at most
  // 1/|yᴴv|², and a sum far above the size of the space shows that there is no such y.
  bool may_have_missed(Index count) {
    const double edge = magnitudes()(count - 1);
    std::vector<std::complex<double>> suspects;
    for (const std::complex<double> value : values_) {
      if (std::abs(value) > (1 + tie) * edge && (width == 2 || value.imag() >= 0))
        suspects.push_back(value);
    }
    const Index first = locked_ + std::exchange(spare_, 0);
    const Index most = std::min(n_ - first, 2 * count + 40);
    if (suspects.empty() || most == 0) return !suspects.empty();
    reserve(first + most);
    draw_start(first);
    Matrix h = Matrix::Zero(first + most + 1, most);
    Eigen::MatrixXcd polynomials = Eigen::MatrixXcd::Ones(most + 1, std::ssize(suspects));
    const double enough =
        static_cast<double>(n_) / (chance_of_missing_a_copy * chance_of_missing_a_copy);
    std::vector<double> sums(suspects.size(), 1);
    for (Index j = 0; j < most; ++j) {
      apply(first + j);
      const double beta = orthogonalise(first + j + 1, h.col(j).head(first + j + 1));
      h(first + j + 1, j) = beta;
      bool open = false;
      for (Index s = 0; s < std::ssize(suspects); ++s) {
        if (sums[s] >= enough) continue;
        std::complex<double> next = suspects[s] * polynomials(j, s);
        for (Index i = 0; i <= j; ++i) next -= h(first + i, j) * polynomials(i, s);
        polynomials(j + 1, s) = next / std::max(beta, 1e-100 * edge);
        sums[s] += std::norm(polynomials(j + 1, s));
        open = open || !(sums[s] >= enough);
      }
      if (open && j + 1 < n_ - first) continue;
      // Rounding moves the value of a copy, a defective one most, but it then shows here.
      Matrix projection = h.block(first, 0, j + 1, j + 1);
      sorted_schur(projection, 0);
      return schur_values(projection).cwiseAbs().maxCoeff() > edge;
    }
    return true;
  }

  Setup setup_;
  Index n_;
  Random random_{0};
  /// The vectors found, then the basis of the run, then its next vector. The operator takes the
  /// first `length_` columns to basis_·h_.
  Matrix basis_;
  Matrix h_;
  Index locked_ = 0;
  Index length_ = 0;
  Index spare_ = 0;       // Schur vectors of the last run that follow the locked ones.
  Index unfinished_ = 0;  // How many the present run wants.
  Index sorted_ = 0;
  Eigen::VectorXcd values_;
  double largest_ = 0;

  Matrix t_;
  Matrix z_;
  Matrix residuals_;
  Eigen::VectorXd ritz_;  // Magnitudes.
  Matrix along_;
  Matrix scratch_;
};

}  // namespace

std::unique_ptr<Arnoldi> Arnoldi::make(Setup setup) {
  if (setup.complex) return std::make_unique<KrylovSchur<std::complex<double>>>(std::move(setup));
  return std::make_unique<KrylovSchur<double>>(std::move(setup));
}

}  // namespace riemopt::detail
