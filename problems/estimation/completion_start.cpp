// Sampling adds noise in proportion to the strong components, which hides the weak ones. So those
// that stand out are fitted first, and the others are sought in what they leave.
#include "estimation/completion_start.hpp"

#include <cmath>

#include "estimation/entry_passes.hpp"
#include "estimation/known_entries.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// Columns beyond the rank, whose singular values show the level of the noise.
constexpr Index spare_columns = 2;
/// A singular value stands out if it is this many times that level.
constexpr double clear_of_noise = 1.25;
/// Subspace iteration stops once the values that stand out grow by less than this share.
constexpr double settled_growth = 2e-3;
/// Enough steps to lift a value that barely stands out from a random start in 10⁶ rows.
constexpr int most_start_steps = 30;
/// Of alternating least squares, before the next components are sought.
constexpr int start_sweeps = 3;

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

/// Up to `wanted` right singular vectors that stand out, or all of them if none does.
Eigen::MatrixXd leading_right_vectors(const Data& a, Index wanted, Random& random) {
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
  return right.leftCols(clear > 0 ? clear : wanted);
}

Eigen::MatrixXd best_left(const Data& known, double ridge, ConstView v) {
  const Rows basis(v);
  Rows fitted = times_right(known, basis);
  Grams::of_rows(known, basis, ridge).solve(fitted);
  return fitted.matrix();
}

Eigen::MatrixXd best_right(const Data& known, double ridge, ConstView u) {
  const Rows basis(u);
  Rows fitted = times_left(known, basis);
  Grams::of_columns(known, basis, ridge).solve(fitted);
  return fitted.matrix();
}

}  // namespace

void completion_start(const Data& known, double ridge, Random random, View x) {
  const Index rank = Factors(x, known.rows(), known.cols()).rank;
  Eigen::VectorXd errors = values_of(known);
  Eigen::MatrixXd u;
  Eigen::MatrixXd v(known.cols(), 0);
  while (true) {
    const Eigen::MatrixXd more =
        leading_right_vectors(evened(known, errors), rank - v.cols(), random);
    v.conservativeResize(Eigen::NoChange, v.cols() + more.cols());
    v.rightCols(more.cols()) = more;
    orthonormalise(v);
    u = best_left(known, ridge, v);
    for (int sweep = 0; sweep < (v.cols() < rank ? start_sweeps : 1); ++sweep) {
      orthonormalise(u);
      orthonormalise(v = best_right(known, ridge, u));
      u = best_left(known, ridge, v);
    }
    if (v.cols() == rank) break;
    pass_errors(known, {Rows(u), Rows(v)},
                Eigen::VectorXd::Constant(v.cols(), 1 + ridge / known_share(known)), errors);
  }
  flat(x) << flat(u), Eigen::VectorXd::Ones(rank), flat(v);
}

}  // namespace riemopt::problems
