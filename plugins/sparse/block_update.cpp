#include "sparse/block_update.hpp"

#include <utility>

#include "riemopt/linalg.hpp"
#include "sparse/lasso_path.hpp"

namespace riemopt::solvers {
namespace {

/// The most variables for which the lasso's path is cheaper than a search.
constexpr Index longest_path = 300;
/// Updates after which a count that keeps changing is given up.
constexpr int patience = 300;

/// Pulls that differ by less than this share are equal but for rounding.
constexpr double tie = 1e-12;

/// Halfway between the k-th and the next largest magnitude.
double tau_for_count(Eigen::VectorXd sizes, Index k) {
  if (k >= sizes.size()) return 0;
  std::nth_element(sizes.begin(), sizes.begin() + k, sizes.end(), std::greater());
  return (sizes(k) + sizes.head(k).minCoeff()) / 2;
}

/// The t, between `low` and 0, at which the unit vector along max(gaps − t, 0) has this ℓ1 norm.
/// The largest gap is 0. Newton-like: solve as if the gaps above the last t were the final ones.
double level_for_bound(const Eigen::VectorXd& gaps, double low, double bound) {
  std::vector<double> sizes(gaps.begin(), gaps.end());
  double high = 0;
  for (int round = 0; round < 200; ++round) {
    const Eigen::Map<const Eigen::ArrayXd> active(sizes.data(), std::ssize(sizes));
    const auto k = static_cast<double>(sizes.size());
    const double mean = active.mean();
    const double exact =
        mean - bound * std::sqrt((active - mean).square().sum() / (k * (k - bound * bound)));
    if (exact >= low && exact <= active.minCoeff()) return exact;
    const double trial = exact > low && exact < high && round % 4 != 3 ? exact : (low + high) / 2;
    const auto excess = (active - trial).max(0);
    (excess.sum() > bound * std::sqrt(excess.square().sum()) ? low : high) = trial;
    std::erase_if(sizes, [&](double size) { return size <= low; });
    if (sizes.empty()) break;
  }
  return high;
}

/// Any unit vector with this ℓ1 norm on variables that tie is optimal. This one has the fewest
/// nonzeros: ⌊bound²⌋ equal weights, and one for the rest.
Eigen::VectorXd shared_among(const Eigen::Array<bool, Eigen::Dynamic, 1>& tied, double bound) {
  double equal = std::floor(bound * bound * (1 + tie));
  const double weight = (bound + std::sqrt((equal + 1 - bound * bound) / equal)) / (equal + 1);
  const double rest = bound - equal * weight;
  Eigen::VectorXd a = Eigen::VectorXd::Zero(tied.size());
  for (Index j = 0; j < a.size() && equal >= 0; ++j) {
    if (tied(j)) a(j) = equal-- > 0 ? weight : rest > tie * bound ? rest : 0;
  }
  return a;
}

}  // namespace

BlockUpdate::BlockUpdate(const SparseQuadratic::Side& side, bool nonnegative)
    : side_(side),
      nonnegative_(nonnegative),
      diagonal_(Eigen::VectorXd::Constant(side.size, side.ridge)),
      tau_(side.tau) {
  if (side.ridge == 1) return;
  const auto f = side.factor.dense().topRows(side.samples);
  lengths_.resize(side.size);
  for (Index j = 0; j < side.size; ++j) lengths_(j) = norm(f.col(j));
  diagonal_ += (1 - side.ridge) * lengths_.cwiseAbs2();
}

void BlockUpdate::follow(const BlockUpdate& other) {
  tau_ = other.tau_;
  searches_ = other.searches_;
}

Eigen::VectorXd BlockUpdate::strengths(const Eigen::VectorXd& pull) const {
  return nonnegative_ ? Eigen::VectorXd(pull.cwiseMax(0)) : pull.cwiseAbs();
}

double BlockUpdate::shrink(double value) const {
  return nonnegative_ ? std::max(0.0, value - tau_) : value - std::clamp(value, -tau_, tau_);
}

void BlockUpdate::meet_bound(const Eigen::VectorXd& pull, Eigen::VectorXd& a) {
  const double bound = side_.l1_bound;
  const Eigen::VectorXd sizes = strengths(pull);
  tau_ = 0;
  if (sizes.sum() <= bound * sizes.norm() * (1 + tie)) return threshold(pull, a);
  // Measured from the top, pulls that nearly tie keep the digits in which they differ.
  tau_ = sizes.maxCoeff();
  const Eigen::VectorXd gaps = sizes.array() - tau_;
  const Eigen::Array<bool, Eigen::Dynamic, 1> tied = gaps.array() >= -tie * tau_;
  if (static_cast<double>(tied.count()) >= bound * bound * (1 - tie)) {
    a = shared_among(tied, bound);
  } else {
    const double level = level_for_bound(gaps, -tau_, bound);
    a = (gaps.array() - level).max(0);
    tau_ += level;
  }
  a = (pull.array() < 0 && a.array() > 0).select(-a, a) / norm(a);
}

void BlockUpdate::keep_best_variable(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const {
  Eigen::ArrayXd gains = nonnegative_ ? pull : pull.cwiseAbs();
  gains = (gains - tau_) / diagonal_.array().sqrt();
  if (side_.roughness.cols > 0) gains -= side_.roughness.view().col(0).array();
  Index best = 0;
  (diagonal_.array() > 0).select(gains, -HUGE_VAL).maxCoeff(&best);
  a.setZero();
  a(best) = std::copysign(1 / std::sqrt(diagonal_(best)), nonnegative_ ? 1 : pull(best));
}

void BlockUpdate::threshold(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const {
  a = pull.unaryExpr([&](double value) { return shrink(value); });
  const double length = norm(a);
  if (length > 0) a /= length;
  if (length == 0) keep_best_variable(pull, a);
}

// min ½a'Sa − pull'a + τ‖a‖₁ has the same direction, and coordinate descent solves it. From the
// best multiple of the old a, every sweep lowers the cost, so it may stop early.
void BlockUpdate::lasso(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const {
  const auto f = side_.factor.dense().topRows(side_.samples);
  const double share = 1 - side_.ridge;
  a *= std::max(0.0, pull.dot(a) - tau_ * a.lpNorm<1>());
  Eigen::VectorXd all_scores(side_.factor.rows());
  side_.score(a, all_scores);
  auto scores = all_scores.head(side_.samples);
  // The scores can change the slope at a zero weight by at most ‖fⱼ‖ times this.
  double reach = 0;
  std::vector<Index> active;
  const auto step = [&](Index j) {
    const double slope = pull(j) - share * dot(f.col(j), scores) - side_.ridge * a(j);
    const double next = diagonal_(j) > 0 ? shrink(slope + diagonal_(j) * a(j)) / diagonal_(j) : 0;
    const double change = next - std::exchange(a(j), next);
    if (change != 0) add_scaled(change, f.col(j), scores);
    reach += share * std::abs(change) * lengths_(j);
    return diagonal_(j) * change * change;
  };
  double first_change = 0;
  for (int pass = 0; pass < 10; ++pass) {
    double change = 0;
    active.clear();
    reach = share * norm(scores);
    for (Index j = 0; j < side_.size; ++j) {
      if (a(j) == 0 && std::abs(pull(j)) + reach * lengths_(j) < tau_) continue;
      change += step(j);
      if (a(j) != 0) active.push_back(j);
    }
    if (pass == 0) first_change = change;
    if (change <= 1e-4 * first_change) break;
    // Sweeps over the active set alone, for about the price of a few full ones.
    const Index sweeps = std::clamp<Index>(4 * side_.size / (std::ssize(active) + 1), 10, 200);
    for (Index sweep = 0; sweep < sweeps && change > 1e-5 * first_change; ++sweep) {
      change = 0;
      for (const Index j : active) change += step(j);
    }
  }
  const double square = side_.ridge * a.squaredNorm() + share * scores.squaredNorm();
  if (active.empty() || a.isZero(0)) return keep_best_variable(pull, a);
  a /= std::sqrt(square);
}

void BlockUpdate::update_at_tau(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const {
  if (side_.ridge < 1) return lasso(pull, a);
  if (side_.roughness.cols == 0) return threshold(pull, a);
  // On the sphere, a'Ωa lies below a linear function that touches it at the current a.
  const double ceiling = 2 * side_.roughness.view().cwiseAbs().colwise().maxCoeff().sum() -
                         side_.roughness.view().col(0).maxCoeff();
  Eigen::VectorXd tilted;
  for (int round = 0; round < 30; ++round) {
    tilted = pull + 2 * ceiling * a;
    side_.add_roughness(-2, a, tilted);
    threshold(tilted, a);
  }
}

// The middle of the range of τ that gives the count moves continuously with the other side, which
// lets the alternation settle.
void BlockUpdate::keep_count(const Eigen::VectorXd& pull, Eigen::VectorXd& a) {
  if (side_.ridge == 1 && side_.roughness.cols == 0) {
    tau_ = tau_for_count(strengths(pull), side_.nonzeros);
    return threshold(pull, a);
  }
  if (side_.ridge == 1 || side_.nonzeros > longest_path) return search_tau(pull, a);
  tau_ = lasso_with_count(side_, nonnegative_, lengths_, pull, a);
  if (a.isZero(0)) return keep_best_variable(pull, a);
  Eigen::VectorXd scores(side_.factor.rows());
  side_.score(a, scores);
  a /= std::sqrt(side_.ridge * a.squaredNorm() +
                 (1 - side_.ridge) * scores.head(side_.samples).squaredNorm());
}

// Where that range is too dear to find, τ stays as long as it gives the right count.
void BlockUpdate::search_tau(const Eigen::VectorXd& pull, Eigen::VectorXd& a) {
  if (tau_ == 0) tau_ = tau_for_count(strengths(pull), side_.nonzeros);
  // The count can jump over its goal as both sides move. A τ that only rises ends that cycle.
  const bool only_raise =
      searches_ > (side_.roughness.cols > 0 || side_.nonzeros > longest_path ? 40 : patience);
  double low = 0;
  double high = HUGE_VAL;
  double factor = 1.01;
  for (int round = 0; round < 40 && high - low > 1e-9 * tau_;
       ++round, factor *= factor < 2 ? factor : 1) {
    update_at_tau(pull, a);
    const Index count = (a.array() != 0).count();
    if (count == side_.nonzeros || tau_ == 0 ||
        (round == 0 && count < side_.nonzeros && only_raise))
      return;
    (count > side_.nonzeros ? low : high) = tau_;
    tau_ = std::isinf(high) ? factor * low : low == 0 ? high / factor : (low + high) / 2;
    if (tau_ < 1e-6 * pull.cwiseAbs().maxCoeff()) break;
  }
  // No τ gives that count, because of ties or a low rank. Stay below it.
  if (std::isfinite(high)) tau_ = high;
  update_at_tau(pull, a);
}

void BlockUpdate::update(const Eigen::VectorXd& pull, View a) {
  Eigen::VectorXd next = a;
  if (nonnegative_) next = next.cwiseMax(0);
  if (side_.l1_bound > 0) {
    meet_bound(pull, next);
  } else if (side_.nonzeros > 0 && ++searches_ <= patience) {
    keep_count(pull, next);
  } else if (side_.nonzeros > 0) {
    // Rarely the counts cannot all be met. The search then settles for fewer.
    search_tau(pull, next);
  } else {
    update_at_tau(pull, next);
  }
  a = next;
}

}  // namespace riemopt::solvers
