// Sampling adds noise in proportion to the strong components, which hides the weak ones. So those
// that stand out are fitted first, and the others are sought in what they leave.
#include "estimation/completion_start.hpp"

#include <cmath>
#include <utility>

#include "estimation/entry_passes.hpp"
#include "estimation/known_entries.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Columns beyond the rank, whose singular values show the level of the noise.
constexpr Index spare_columns = 2;
/// A singular value stands out if it is this many times that level.
constexpr double clear_of_noise = 1.25;
/// Below this share of the largest, a value that stands out may still be the largest one's noise.
constexpr double beside_largest = 0.6;
/// Subspace iteration stops once the values that stand out grow by less than this share.
constexpr double settled_growth = 2e-3;
/// Enough steps to lift a value that barely stands out from a random start in 10⁶ rows.
constexpr int most_start_steps = 30;
/// Alternating least squares goes on while a sweep leaves at most this share of the error. What
/// remains is then that of the missing components, and not of the strong ones.
constexpr double settled_error = 0.97;
/// Enough to fit exact data to rounding, unless it is barely determined.
constexpr int most_sweeps = 100;
/// The errors count as this many times their variance. With less, a weak component ends up in one
/// row or column, where it fits the known entries and is wrong at the others.
constexpr double caution = 3;

/// Divides each entry by the roots of the counts in its row and column, each raised by their mean.
/// Otherwise the fullest rows would take the singular vectors for themselves.
Data evened(const Data& known, const Eigen::VectorXd& values) {
  SparseColumns a = known.sparse();
  const auto total = static_cast<double>(a.values.size());
  std::vector<double> counts(known.rows(), total / static_cast<double>(known.rows()));
  for (const int i : a.rows) ++counts[i];
  for (Index j = 0; j < known.cols(); ++j) {
    const double count = a.starts[j + 1] - a.starts[j] + total / static_cast<double>(known.cols());
    for (int k = a.starts[j]; k < a.starts[j + 1]; ++k)
      a.values[k] = values(k) / std::sqrt(count * counts[a.rows[k]]);
  }
  return {known.rows(), known.cols(), std::move(a)};
}

struct Leading {
  Eigen::MatrixXd vectors;
  bool clear;
};

/// Up to `wanted` right singular vectors that stand out, or all of them if none does.
Leading leading_right_vectors(const Data& a, Index wanted, Random& random) {
  const Index width = std::min({wanted + spare_columns, a.rows(), a.cols()});
  Eigen::MatrixXd right(a.cols(), width);
  Eigen::MatrixXd values(width, 1);
  Eigen::MatrixXd turn(width, width);
  random.fill_normal(right);
  Index clear = 0;
  double before = 0;
  for (int step = 0; step < most_start_steps; ++step) {
    poll();
    Eigen::MatrixXd left = times_right(a, Rows(right)).matrix();
    orthonormalise(left);
    const Eigen::MatrixXd image = times_left(a, Rows(left)).matrix();
    svd(image, right, values, turn);
    clear = (values.topRows(wanted).array() > clear_of_noise * values(width - 1)).count();
    const double now = values.topRows(clear).sum();
    if (clear > 0 && now < before * (1 + settled_growth)) break;
    before = now;
  }
  clear = std::min(clear, (values.array() > beside_largest * values(0)).count());
  // The largest value of the noise may stand out from the last, but hardly from the next.
  for (Index k = std::min(clear, width - 1); k > 0; --k) {
    if (values(k - 1) > clear_of_noise * values(k)) return {right.leftCols(k), true};
  }
  return {right.leftCols(clear > 0 ? clear : wanted), clear > 0};
}

/// The fit UV', by alternating least squares.
class Alternation {
 public:
  explicit Alternation(const Data& known) : u(known.rows(), 0), v(known.cols(), 0), known_(known) {}

  /// Adds components with these right vectors, and fits U.
  void extend(const Eigen::MatrixXd& right, double ridge, bool cautious) {
    u.conservativeResizeLike(Eigen::MatrixXd::Zero(u.rows(), u.cols() + right.cols()));
    v.conservativeResize(Eigen::NoChange, u.cols());
    v.rightCols(right.cols()) = right;
    refit(true, ridge, cautious);
  }

  /// Returns the error before its last half.
  double sweep(double ridge, bool cautious) {
    poll();
    refit(false, ridge, cautious);
    return refit(true, ridge, cautious);
  }

  void settle(double ridge) {
    double before = HUGE_VAL;
    for (int k = 0; k < most_sweeps; ++k) {
      const double now = sweep(ridge, true);
      if (now >= settled_error * std::exchange(before, now)) break;
    }
  }

  const Eigen::VectorXd& errors() {
    pulls();
    return errors_;
  }

  Eigen::MatrixXd u;
  Eigen::MatrixXd v;

 private:
  Sides pulls() {
    return pass_errors(known_, {Rows(u), Rows(v)}, Eigen::VectorXd::Ones(u.cols()), errors_);
  }

  // It solves for the change, so that the small shift in the Gram matrices biases nothing.
  double refit(bool left, double ridge, bool cautious) {
    Eigen::MatrixXd& fitted = left ? u : v;
    Eigen::MatrixXd& basis = left ? v : u;
    const Eigen::MatrixXd old = basis;
    orthonormalise(basis);
    Eigen::MatrixXd turn(basis.cols(), basis.cols());
    multiply_transposed(old, basis, turn);
    multiply(Eigen::MatrixXd(fitted), turn, fitted);

    const Sides sums = pulls();
    const double error = typical_size(errors_);
    Eigen::ArrayXd ridges = Eigen::ArrayXd::Constant(basis.cols(), ridge);
    // As for a normal prior on each component's coefficients. It is halved at most.
    for (Index k = 0; cautious && k < basis.cols(); ++k) {
      const double size = typical_size(fitted.col(k));
      if (size > 0) ridges(k) += std::min(caution * std::pow(error / size, 2), known_share(known_));
    }
    Rows step((left ? sums.left : sums.right).matrix() + fitted * ridges.matrix().asDiagonal());
    (left ? Grams::of_rows : Grams::of_columns)(known_, Rows(basis), ridges).solve(step);
    fitted -= step.matrix();
    return error;
  }

  const Data& known_;
  Eigen::VectorXd errors_;
};

}  // namespace

void completion_start(const Data& known, double ridge, Random random, View x) {
  const Index rank = Factors(x, known.rows(), known.cols()).rank;
  Alternation fit(known);
  Leading next = leading_right_vectors(evened(known, values_of(known)), rank, random);
  if (next.clear && next.vectors.cols() == rank) {
    fit.extend(next.vectors, ridge, false);
    fit.sweep(ridge, false);
  }
  while (fit.v.cols() < rank) {
    // The ridge would leave a share of the strong components in the errors.
    const bool last = fit.v.cols() + next.vectors.cols() == rank;
    fit.extend(next.vectors, last ? ridge : 0, true);
    fit.settle(last ? ridge : 0);
    if (!last)
      next = leading_right_vectors(evened(known, fit.errors()), rank - fit.v.cols(), random);
  }
  flat(x) << flat(fit.u), Eigen::VectorXd::Ones(rank), flat(fit.v);
}

}  // namespace riemopt::problems
