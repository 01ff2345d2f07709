#include "common/chance.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/arrangement.hpp"
#include "common/design.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

constexpr int chance_shuffles = 2;
constexpr int chance_rounds = 5;
/// In standard errors of Fisher's z. It covers the spread among shuffles, and that the real search
/// is more thorough than this one.
constexpr double chance_margin = 1.5;

/// The score of a block that follows a target, by ridge regression on the variables that covary
/// most with it.
class Follower {
 public:
  Follower(const DataBlock& block, Index count) : block_(block), count_(count) {}

  Eigen::VectorXd follow(const Eigen::VectorXd& target) {
    const Eigen::MatrixXd& all = block_.values;
    const bool dense = count_ == all.cols();
    if (!dense) select(target);
    const Eigen::MatrixXd& x = dense ? all : chosen_;
    const bool wide = x.cols() > x.rows();
    if (block_.ridge < 1 && (!dense || factor_.size() == 0)) factorise(x, wide);
    Eigen::VectorXd score = target;
    Eigen::VectorXd weights(x.cols());
    if (wide) solve(score);
    multiply_transposed(x, score, weights);
    if (!wide) solve(weights);
    multiply(x, weights, score);
    return score.normalized();
  }

 private:
  void select(const Eigen::VectorXd& target) {
    Eigen::VectorXd pull(block_.values.cols());
    multiply_transposed(block_.values, target, pull);
    std::vector<Index> order(pull.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::partial_sort(order, order.begin() + count_, {},
                              [&](Index j) { return std::pair(-std::abs(pull(j)), j); });
    order.resize(count_);
    chosen_ = block_.values(Eigen::indexing::all, order);
  }

  void factorise(const Eigen::MatrixXd& x, bool wide) {
    const Eigen::MatrixXd turned = wide ? Eigen::MatrixXd(x.transpose()) : Eigen::MatrixXd();
    const Eigen::MatrixXd& tall = wide ? turned : x;
    factor_.resize(tall.cols(), tall.cols());
    multiply_transposed(tall, tall, factor_);
    // The second term keeps collinear variables from breaking the factor.
    factor_.diagonal().array() +=
        block_.ridge / (1 - block_.ridge) * static_cast<double>(x.rows() - 1) +
        1e-10 * factor_.diagonal().maxCoeff();
    if (!cholesky(factor_)) factor_.setIdentity();
  }

  void solve(Eigen::VectorXd& v) const {
    for (Index j = 0; j < factor_.cols(); ++j) {
      v(j) /= factor_(j, j);
      v.tail(v.size() - j - 1) -= v(j) * factor_.col(j).tail(v.size() - j - 1);
    }
    for (Index j = factor_.cols() - 1; j >= 0; --j) {
      const Index rest = v.size() - j - 1;
      v(j) = (v(j) - factor_.col(j).tail(rest).dot(v.tail(rest))) / factor_(j, j);
    }
  }

  const DataBlock& block_;
  Index count_;
  Eigen::MatrixXd chosen_;
  Eigen::MatrixXd factor_;
};

double fisher_z(double correlation) { return std::atanh(std::clamp(correlation, 0.0, 1 - 1e-9)); }

}  // namespace

std::optional<double> chance_correlation(const DataBlocks& data,
                                         const std::vector<Eigen::VectorXd>& weights,
                                         double correlation) {
  const Index n = std::ssize(data.samples);
  const Index count = std::ssize(data.blocks);
  const Arrangement arrangement(data.sheet, n);
  const auto units = static_cast<double>(arrangement.units());
  const double least = fisher_z(correlation) - chance_margin / std::sqrt(std::max(units - 3, 1.0));
  // Classical CCA of all the variables reaches about √(p/n) + √(q/n) on noise, and no fit more.
  Index widest = 0;
  for (const DataBlock& block : data.blocks) widest = std::max(widest, block.values.cols());
  if (least > fisher_z(2 * std::sqrt(static_cast<double>(widest) / units))) return std::nullopt;

  std::vector<Follower> followers;
  for (Index i = 0; i < count; ++i)
    followers.emplace_back(data.blocks[i], (weights[i].array() != 0).count());
  Random random(0);
  double reached = 0;
  for (int shuffle = 0; shuffle < chance_shuffles; ++shuffle) {
    std::vector<std::vector<Index>> orders;
    for (Index i = 0; i < count; ++i) {
      const bool with_first = data.sheet.response && i > 0 && i + 1 < count;
      orders.push_back(with_first ? orders.front() : arrangement.permutation(random));
    }
    Eigen::MatrixXd scores(n, count);
    random.fill_normal(scores);
    Eigen::VectorXd target(n);
    for (Index step = 0; step < chance_rounds * count; ++step) {
      const Index i = step % count;
      target.setZero();
      for (Index j = 0; j < count; ++j) {
        if (j != i) target(orders[i]) += data.design(i, j) * scores.col(j);
      }
      scores.col(i) = followers[i].follow(target)(orders[i]);
    }
    reached = std::max(reached, linked_correlation(scores, data.design));
  }
  return least <= fisher_z(reached) ? std::optional(std::min(reached, 1.0)) : std::nullopt;
}

}  // namespace riemopt::problems
