// Tall frames of k columns relax to blocks Xᵢ of any width with ‖Xᵢ‖₂ ≤ 1 and ‖Xᵢ‖² = k. That is
// the dual of the certificate in Won, Zhou and Lange, "Orthogonal trace-sum maximization".
#include <algorithm>
#include <cmath>

#include "block/relaxation.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

constexpr int sweeps_in_advance = 100;
/// The method is of first order, so it gets a number of sweeps and of nanoseconds, and no more.
constexpr int most_tall_sweeps = 5000;
constexpr double most_tall_effort = 5e9;

/// The τ for which the numbers min(1, gⱼ/τ) have the squares k in all. `g` descends.
double water_level(const Eigen::VectorXd& g, Index k) {
  double level = 0;
  for (Index full = 0; full < k; ++full) {
    level = g.tail(g.size() - full).norm() / std::sqrt(static_cast<double>(k - full));
    if (g(full) <= level) break;
  }
  return level;
}

/// Moves each block to the maximiser of the linear model of tr X'(A + cI)X, which is convex, from a
/// point that momentum has carried ahead.
class TallRelaxation final : public Relaxation {
 public:
  TallRelaxation(const Setup& setup, ConstView x)
      : work_(setup.work),
        blocks_(setup.cost.blocks()),
        columns_(x.cols()),
        // A little more keeps the singular values off zero.
        shift_(blocks_.definite_shift() + 1e-3 * blocks_.matrix().norm()) {
    const auto extra = static_cast<Index>(std::sqrt(2 * setup.cost.trace())) + 1;
    const Index rank = std::clamp(setup.max_rank, columns_, columns_ + std::min<Index>(extra, 12));
    work_.counts["rank"] = rank;
    Eigen::MatrixXd start(x.rows(), rank);
    setup.random.fill_normal(start);
    start *= 0.1 * std::sqrt(static_cast<double>(blocks_.blocks()) / static_cast<double>(x.rows()));
    start.leftCols(columns_) = x;
    move_towards(start);
    last_pull_ = pull_;
    y_ = x_.transpose();
  }

  bool advance(double gap) override {
    bool ready = false;
    for (int k = 0; k < sweeps_in_advance && !ready; ++k, ++sweeps_) {
      poll();
      const double before = cost_;
      const Eigen::MatrixXd from = x_;
      const double momentum = static_cast<double>(run_) / static_cast<double>(run_ + 3);
      const Eigen::MatrixXd ahead = pull_ + momentum * (pull_ - last_pull_);
      last_pull_ = pull_;
      move_towards(ahead);
      run_ = cost_ > before ? 0 : run_ + 1;
      ready = is_spent() || norm(x_ - from) * norm(pull_) <= strictness_ * gap;
    }
    y_ = x_.transpose();
    return ready;
  }

  bool climb(const detail::Examination& /*failure*/) override {
    strictness_ /= 30;
    return !is_spent() && strictness_ > 1e-4;
  }

  // A fixed point has Gᵢ = Nᵢ·Xᵢ, where Nᵢ has the eigenvalues max(gⱼ, τ). Then M = cI − N.
  void fit(detail::Slack& slack) override {
    long double least = 0;
    for (Index i = 0; i < blocks_.blocks(); ++i) {
      const double level = decompose(pull_.middleRows(blocks_.offset(i), blocks_.size(i)));
      const Eigen::VectorXd excess = (g_.array() - level).max(0);
      auto m = slack.block(i);
      multiply(u_, excess.asDiagonal() * u_.transpose(), m, -1);
      m.diagonal().array() += shift_ - level;
      // The vectors are orthonormal only to rounding.
      least += static_cast<double>(columns_) * (shift_ - level - 0x1p-48 * (shift_ + g_(0))) -
               excess.head(columns_).sum();
    }
    slack.finish(least);
  }

  ConstView point() const override { return y_; }
  double cost() const override { return cost_; }
  double likely_gap() const override { return HUGE_VAL; }
  double effort() const override {
    const auto rank = static_cast<double>(x_.cols());
    return sweeps_ * (0.1 * rank * blocks_.matrix().product_cost() +
                      4 * rank * rank * static_cast<double>(x_.rows()) +
                      2e4 * static_cast<double>(blocks_.blocks()));
  }

 private:
  bool is_spent() const { return sweeps_ >= most_tall_sweeps || effort() > most_tall_effort; }

  /// Takes the SVD of a block, and returns its τ.
  double decompose(ConstView block) {
    g_.resize(std::min(block.rows(), block.cols()));
    u_.resize(block.rows(), g_.size());
    v_.resize(block.cols(), g_.size());
    svd(block, u_, g_, v_);
    return water_level(g_, columns_);
  }

  void move_towards(const Eigen::MatrixXd& target) {
    x_.resizeLike(target);
    for (Index i = 0; i < blocks_.blocks(); ++i) {
      const double level = decompose(target.middleRows(blocks_.offset(i), blocks_.size(i)));
      for (Index j = 0; j < g_.size(); ++j)
        u_.col(j) *= level > 0 ? std::min(1.0, g_(j) / level) : j < columns_ ? 1 : 0;
      multiply(u_, v_.transpose(), x_.middleRows(blocks_.offset(i), blocks_.size(i)));
    }
    ++work_.evaluations;
    pull_.resizeLike(x_);
    blocks_.matrix().apply(x_, pull_);
    cost_ = -dot(x_, pull_);
    add_scaled(shift_, x_, pull_);
  }

  Work& work_;
  const BlockQuadratic& blocks_;
  Index columns_;
  double shift_;
  Eigen::MatrixXd x_;
  Eigen::MatrixXd y_;
  Eigen::MatrixXd pull_;  // G = (A + cI)·X.
  Eigen::MatrixXd last_pull_;
  Eigen::MatrixXd u_;
  Eigen::MatrixXd v_;
  Eigen::VectorXd g_;
  double cost_ = 0;
  double strictness_ = 1;
  int sweeps_ = 0;
  int run_ = 0;  // Sweeps since the cost last rose.
};

}  // namespace

std::unique_ptr<Relaxation> tall_relaxation(const Relaxation::Setup& setup, ConstView x) {
  return std::make_unique<TallRelaxation>(setup, x);
}

}  // namespace riemopt::solvers
