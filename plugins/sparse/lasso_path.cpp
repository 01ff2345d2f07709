#include "sparse/lasso_path.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// The solution is piecewise linear in τ. This follows it down from zero, a corner at a time.
class LassoPath {
 public:
  LassoPath(Eigen::MatrixXd f, double ridge, bool nonnegative, Eigen::VectorXd pull, Index most)
      : f_(std::move(f)),
        ridge_(ridge),
        nonnegative_(nonnegative),
        slopes_(std::move(pull)),
        columns_(slopes_.size(), most),
        factor_(most, most),
        signs_(most),
        state_(slopes_.size(), outside) {}

  /// If the signs of `a` are the solution's for a range of τ, moves to its middle and returns that.
  /// This takes one matrix product, where the path takes a vector product at each corner.
  std::optional<double> keep_signs(Eigen::VectorXd& a) {
    std::vector<Index> support;
    for (Index j = 0; j < a.size(); ++j) {
      if (a(j) != 0) support.push_back(j);
    }
    if (std::ssize(support) != signs_.size()) return std::nullopt;
    multiply_transposed(f_, f_(Eigen::indexing::all, support), columns_);
    columns_ *= 1 - ridge_;
    for (Index i = 0; i < signs_.size(); ++i) columns_(support[i], i) += ridge_;
    Eigen::MatrixXd block = columns_(support, Eigen::indexing::all);
    // On the support, a = u − τd.
    Eigen::MatrixXd lines(signs_.size(), 2);
    lines << slopes_(support), a(support).cwiseSign();
    if (!solve_linear(block, lines)) return std::nullopt;
    Eigen::MatrixXd images(a.size(), 2);
    multiply(columns_, lines, images);

    double low = 0;
    double high = HUGE_VAL;
    const auto require_positive = [&](double constant, double rate) {
      if (rate > 0) low = std::max(low, -constant / rate);
      if (rate < 0) high = std::min(high, -constant / rate);
    };
    for (Index j = 0, i = 0; j < a.size(); ++j) {
      if (a(j) != 0) {
        const double sign = a(j) < 0 ? -1 : 1;
        require_positive(sign * lines(i, 0), -sign * lines(i, 1));
        ++i;
      } else {
        require_positive(images(j, 0) - slopes_(j), 1 - images(j, 1));
        if (!nonnegative_) require_positive(slopes_(j) - images(j, 0), 1 + images(j, 1));
      }
    }
    if (!(low < high && std::isfinite(high))) return std::nullopt;
    a(support) = lines.col(0) - (low + high) / 2 * lines.col(1);
    return (low + high) / 2;
  }

  /// Writes the weights, and returns their τ.
  double follow(bool to_the_end, Eigen::VectorXd& a) {
    a.setZero(slopes_.size());
    Index next = 0;
    double tau =
        nonnegative_ ? std::max(0.0, slopes_.maxCoeff(&next)) : slopes_.cwiseAbs().maxCoeff(&next);
    Eigen::VectorXd direction;
    Eigen::VectorXd rates(slopes_.size());
    for (Index corner = 0; tau > 0 && corner < 10 * signs_.size() + slopes_.size(); ++corner) {
      const Index left = state_[next] == inside ? next : -1;
      left >= 0 ? leave(left) : enter(next);
      if (left >= 0) a(left) = 0;
      const Index k = std::ssize(active_);
      direction = signs_.head(k);
      factor_.topLeftCorner(k, k).triangularView<Eigen::Upper>().transpose().solveInPlace(
          direction);
      factor_.topLeftCorner(k, k).triangularView<Eigen::Upper>().solveInPlace(direction);
      multiply(columns_.leftCols(k), direction, rates);

      double step = tau;
      const auto consider = [&](Index j, double distance, double rate) {
        if (rate <= 1e-12 || distance >= step * rate) return;
        step = std::max(0.0, distance / rate);
        next = j;
      };
      for (Index j = 0; j < slopes_.size(); ++j) {
        if (state_[j] != outside) continue;
        // One that has just left is at its bound, and moves away from it.
        if (j != left || slopes_(j) < 0) consider(j, tau - slopes_(j), 1 - rates(j));
        if (!nonnegative_ && (j != left || slopes_(j) > 0))
          consider(j, tau + slopes_(j), 1 + rates(j));
      }
      for (Index i = 0; i < k; ++i)
        consider(active_[i], signs_(i) * a(active_[i]), -signs_(i) * direction(i));
      const bool arrived = k == signs_.size() && !to_the_end;
      if (arrived) step /= 2;
      a(active_) += step * direction;
      slopes_ -= step * rates;
      tau -= step;
      if (arrived) break;
    }
    return tau;
  }

 private:
  enum State : char { outside, inside, redundant };

  /// Extends the Cholesky factor by variable i of the active ones. False if those before span it.
  bool extend(Index i) {
    auto column = factor_.col(i).head(i);
    for (Index m = 0; m < i; ++m) column(m) = columns_(active_[m], i);
    factor_.topLeftCorner(i, i).triangularView<Eigen::Upper>().transpose().solveInPlace(column);
    const double pivot = columns_(active_[i], i) - column.squaredNorm();
    factor_(i, i) = std::sqrt(pivot);
    return pivot > 1e-12 * columns_(active_[i], i);
  }

  void enter(Index j) {
    const Index k = std::ssize(active_);
    multiply_transposed(f_, f_.col(j), columns_.col(k));
    columns_.col(k) *= 1 - ridge_;
    columns_(j, k) += ridge_;
    signs_(k) = slopes_(j) < 0 ? -1 : 1;
    active_.push_back(j);
    state_[j] = extend(k) ? inside : redundant;
    if (state_[j] == redundant) active_.pop_back();
  }

  void leave(Index j) {
    state_[j] = outside;
    const auto place = active_.erase(std::ranges::find(active_, j));
    for (Index i = place - active_.begin(); i < std::ssize(active_); ++i) {
      columns_.col(i) = columns_.col(i + 1);
      signs_(i) = signs_(i + 1);
      extend(i);
    }
  }

  Eigen::MatrixXd f_;
  double ridge_;
  bool nonnegative_;
  Eigen::VectorXd slopes_;   // pull − Sa
  Eigen::MatrixXd columns_;  // Those of S for the active variables.
  Eigen::MatrixXd factor_;   // R, with R'R the active block of S.
  Eigen::VectorXd signs_;
  std::vector<State> state_;
  std::vector<Index> active_;
};

}  // namespace

double lasso_with_count(const SparseQuadratic::Side& side, bool nonnegative,
                        const Eigen::VectorXd& lengths, const Eigen::VectorXd& pull,
                        Eigen::VectorXd& a) {
  const auto f = side.factor.dense().topRows(side.samples);
  const auto strength = [&](double slope) { return nonnegative ? slope : std::abs(slope); };
  const Index batch = 2 * side.nonzeros + 40;
  // The path runs on candidates, which the variables that its end leaves unsatisfied then join.
  std::vector<Index> candidates;
  std::vector<bool> taken(side.size);
  std::vector<std::pair<double, Index>> waiting;
  const bool sparse = (a.array() != 0).count() <= batch;
  for (Index j = 0; j < side.size; ++j)
    waiting.emplace_back(sparse && a(j) != 0 ? -HUGE_VAL : -strength(pull(j)), j);
  double tau = 0;
  Eigen::VectorXd weights;
  Eigen::VectorXd scores(side.factor.rows());
  while (!waiting.empty()) {
    poll();
    const auto end = waiting.begin() + std::min(batch + 1, std::ssize(waiting));
    std::nth_element(waiting.begin(), end - 1, waiting.end());
    for (auto entry = waiting.begin(); entry != end; ++entry) {
      candidates.push_back(entry->second);
      taken[entry->second] = true;
    }
    std::ranges::sort(candidates);
    LassoPath path(f(Eigen::indexing::all, candidates), side.ridge, nonnegative, pull(candidates),
                   side.nonzeros);
    const bool all = side.nonzeros == side.size;
    weights = a(candidates);
    const std::optional<double> kept = all ? std::nullopt : path.keep_signs(weights);
    tau = kept ? *kept : path.follow(all, weights);
    a.setZero();
    a(candidates) = weights;
    side.score(a, scores);
    const double reach = (1 - side.ridge) * norm(scores.head(side.samples));
    waiting.clear();
    for (Index j = 0; j < side.size; ++j) {
      if (taken[j] || strength(pull(j)) + reach * lengths(j) <= tau) continue;
      const double slope =
          strength(pull(j) - (1 - side.ridge) * dot(f.col(j), scores.head(side.samples)));
      if (slope > tau + 1e-12 * reach * lengths(j)) waiting.emplace_back(-slope, j);
    }
  }
  return tau;
}

}  // namespace riemopt::solvers
