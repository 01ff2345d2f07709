#include <algorithm>
#include <cmath>
#include <optional>

#include "block/lifted.hpp"
#include "block/relaxation.hpp"
#include "common/trust_region.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::solvers {
namespace {

/// Trust-region steps in one advance(), and at one rank. Degenerate optima take about a hundred.
constexpr int steps_in_advance = 25;
constexpr int steps_at_rank = 500;
/// The eigenvalue on the span of Y must leave this share of the gap to the rest of the space.
constexpr double spare_gap = 0.2;
/// It stands for the least one only once ‖gradient‖·‖Y‖ is within this many gaps.
constexpr double gradient_in_gaps = 40;
/// A row of Y with less than this share of the largest one's squares has died away.
constexpr double dead_row = 1e-10;
/// An eigenvalue this many times the one on the span of Y lies outside it, and needs a new row.
constexpr double outside_span = 3;
/// A step with this many products asks for a factor as preconditioner. It gets one if a solve takes
/// no longer than the number of products that follows.
constexpr Index slow_step = 200;
constexpr double affordable_solve = 4;

/// For m signs, the optimal rank grows like ∛m: it is 13, 18 and 19 on random graphs of 800, 2000
/// and 5000 nodes. Consistent frames have the rank of one frame, and noise adds little.
Index first_rank(const detail::FrameCost& cost) {
  if (cost.columns() > 1) return cost.columns() + 2;
  const auto rank = static_cast<Index>(std::ceil(1.6 * std::cbrt(cost.trace())));
  // A register holds four numbers.
  return rank <= 3 ? rank : std::min<Index>((rank + 3) / 4 * 4, 32);
}

class LowRank final : public Relaxation {
 public:
  LowRank(const Setup& setup, ConstView x, ConstView directions)
      : setup_(setup),
        form_(setup.cost),
        objective_(form_, [this](ConstView v, View result) { return precondition(v, result); }),
        slack_(form_),
        scale_(2 * form_.blocks().matrix().norm() * std::sqrt(form_.trace())),
        y_(x.transpose()) {
    const Index rank = std::min(first_rank(form_), setup.max_rank);
    if (directions.cols() > 0) {
      extend(directions, rank);
    } else if (rank > y_.rows()) {
      resize(rank);
      setup.random.fill_normal(y_);
      space_->restore(y_);
    } else {
      resize(y_.rows());
    }
    survey();
  }

  bool advance(double gap) override {
    const double reach = std::sqrt(form_.trace());
    const double enough = strictness_ * gradient_in_gaps * gap / reach;
    const double goal = gradient_norm_ / 10;
    choose_preconditioner();
    Iterate inner{.x = y_, .cost = cost_, .gradient_norm = gradient_norm_, .scale = scale_};
    if (!solver_) solver_.emplace(*space_, objective_, *retraction_, setup_.work).initialise(inner);
    for (int k = 0; k < steps_in_advance && gradient_norm_ >= goal; ++k) {
      if (gradient_norm_ <= enough && likely_gap() <= strictness_ * (1 - spare_gap) * gap)
        return true;
      // The model is far from the cost until late, so solving it more finely would be waste.
      inner.target = gradient_norm_ / 8;
      const Index before = setup_.work.evaluations;
      stalled_ = ++steps_ > steps_at_rank || !solver_->step(inner);
      last_products_ = setup_.work.evaluations - before;
      effort_ += static_cast<double>(last_products_) * product_cost();
      if (stalled_) return true;
      survey();
    }
    return false;
  }

  bool climb(const detail::Examination& failure) override {
    const bool outside = failure.directions.cols() > 0 &&
                         (stalled_ || failure.least < outside_span * least_on_span_);
    if (outside && living_.cols() < setup_.max_rank) {
      Eigen::MatrixXd kept(living_.cols(), y_.cols());
      multiply_transposed(living_, y_, kept);
      y_ = kept;
      // Directions come a few at a time, and a rank far too low should not take many climbs.
      extend(failure.directions, y_.rows() + y_.rows() / 4);
      survey();
      return true;
    }
    strictness_ /= 8;
    return !stalled_ && !outside;
  }

  ConstView point() const override { return y_; }
  double cost() const override { return cost_; }
  void fit(detail::Slack& slack) override { slack.fit(y_, image_); }
  double likely_gap() const override { return -least_on_span_ * form_.trace(); }
  double effort() const override { return effort_; }

 private:
  double product_cost() const {
    const auto rank = static_cast<double>(y_.rows());
    return rank *
           (0.2 * form_.blocks().matrix().product_cost() + 3 * static_cast<double>(y_.cols()));
  }

  /// New rows are zero.
  void resize(Index rank) {
    // The trust region holds a dozen points.
    require_memory(160 * static_cast<double>(rank * y_.cols()), "the next rank of staircase");
    solver_.reset();
    y_.conservativeResizeLike(Eigen::MatrixXd::Zero(rank, y_.cols()));
    retraction_ = restoring_retraction(space_.emplace(form_, rank), 1);
    setup_.work.counts["rank"] = rank;
    steps_ = 0;
    stalled_ = false;
  }

  double evaluate(const Eigen::MatrixXd& y) {
    ++setup_.work.evaluations;
    image_.resizeLike(y);
    form_.apply(y, 1, image_, scratch_);
    return dot(y, image_);
  }

  /// A new row along a direction of negative curvature lowers the cost at second order. Random rows
  /// fill up to `least_rank`.
  void extend(ConstView directions, Index least_rank) {
    const Index old = y_.rows();
    const Index count = std::clamp<Index>(setup_.max_rank - old, 0, directions.cols());
    resize(std::max(old + count, std::min(least_rank, setup_.max_rank)));
    Eigen::MatrixXd rows(y_.rows() - old, y_.cols());
    setup_.random.fill_normal(rows);
    rows *= 1e-3 / std::sqrt(static_cast<double>(y_.cols()));
    rows.topRows(count) = directions.leftCols(count).transpose();
    Eigen::MatrixXd best;
    double least = HUGE_VAL;
    // A short step would leave the new rows to grow slowly. So it takes the best of all lengths.
    for (double length = std::sqrt(form_.trace()); length > 1e-4; length /= 3) {
      Eigen::MatrixXd trial = y_;
      trial.bottomRows(rows.rows()) = length * rows;
      space_->restore(trial);
      const double cost = evaluate(trial);
      if (cost >= least) break;
      least = cost;
      best = std::move(trial);
    }
    if (best.size() > 0) y_ = best;
  }

  /// Measures the point, and the dual matrix on its span.
  void survey() {
    cost_ = evaluate(y_);
    Eigen::MatrixXd gradient = image_;
    space_->project(y_, gradient);
    gradient_norm_ = 2 * norm(gradient);
    const Index rank = y_.rows();
    const Eigen::MatrixXd tall = y_.transpose();
    Eigen::MatrixXd square(rank, rank);
    Eigen::MatrixXd axes(rank, rank);
    Eigen::VectorXd values(rank);
    multiply(y_, tall, square);
    symmetric_eigen(square, values, axes);
    const Index alive =
        std::max(form_.columns(), (values.array() > dead_row * values(rank - 1)).count());
    living_ = axes.rightCols(alive);
    axes = living_ * values.tail(alive).cwiseSqrt().cwiseInverse().asDiagonal();
    multiply(gradient, tall, square);
    Eigen::MatrixXd half(rank, alive);
    multiply((square + square.transpose()) / 2, axes, half);
    square.resize(alive, alive);
    multiply_transposed(axes, half, square);
    symmetric_eigen(square, values.head(1), half.col(0).head(alive));
    least_on_span_ = std::min(values(0), 0.0);
  }

  void choose_preconditioner() {
    if (form_.sparse() == nullptr) return;
    if (form_.is_sum_of_squares()) {
      inverse_ = form_.sparse()->inverse();
      return;
    }
    slack_.fit(y_, image_);
    const Eigen::VectorXd diagonal = slack_.diagonal();
    const bool had_factor = factored_;
    factored_ = (factored_ || last_products_ >= slow_step) && factor_slack(diagonal.mean());
    // An even diagonal would only cost time.
    const bool weighted = weights_.size() > 0 || diagonal.maxCoeff() > 3 * diagonal.minCoeff();
    // The trust region's radius is in the preconditioner's norm.
    if (factored_ != had_factor || weighted != (weights_.size() > 0)) solver_.reset();
    if (weighted) weights_ = diagonal.cwiseInverse();
  }

  // The inverse is huge on the normal directions too, and projecting it leaves an outlying
  // eigenvalue for each constraint. So the more constraints there are, the larger the shift.
  bool factor_slack(double typical) {
    if (!detail::can_factorise(form_)) return false;
    const detail::CholeskyPattern& pattern = form_.sparse()->pattern();
    const double solve = pattern.solve_cost() * std::ceil(static_cast<double>(y_.rows()) / 4);
    if (solve > affordable_solve * product_cost() || pattern.factor_cost() > effort_) return false;
    const double share = form_.trace() / static_cast<double>(form_.size());
    double shift = std::max(-3 * least_on_span_, std::max(1e-2 * share * share, 1e-8) * typical);
    for (int attempt = 0; attempt < 4; ++attempt, shift *= 10) {
      if (slack_.factorise(shift)) return true;
    }
    return false;
  }

  bool precondition(ConstView v, View result) {
    if (inverse_ != nullptr) {
      result = v;
      inverse_->solve(result, scratch_.solve);
    } else if (factored_) {
      result = v;
      slack_.solve(result);
    } else if (weights_.size() > 0) {
      result = v * weights_.asDiagonal();
    }
    return inverse_ != nullptr || factored_ || weights_.size() > 0;
  }

  Setup setup_;
  const detail::FrameCost& form_;
  LiftedCost objective_;
  detail::Slack slack_;
  detail::CostScratch scratch_;
  double scale_;
  std::optional<LiftedFrames> space_;
  std::unique_ptr<Retraction> retraction_;
  std::optional<TrustRegion> solver_;

  Eigen::MatrixXd y_;
  Eigen::MatrixXd image_;   // Y·Q.
  Eigen::MatrixXd living_;  // The mixtures of Y's rows that have not died away.
  double cost_ = 0;
  double gradient_norm_ = 0;
  double least_on_span_ = 0;

  const detail::SparseCholesky* inverse_ = nullptr;
  bool factored_ = false;
  Eigen::VectorXd weights_;

  double strictness_ = 1;
  double effort_ = 0;
  Index last_products_ = 0;
  int steps_ = 0;
  bool stalled_ = false;
};

}  // namespace

std::unique_ptr<Relaxation> low_rank_relaxation(const Relaxation::Setup& setup, ConstView x,
                                                ConstView directions) {
  return std::make_unique<LowRank>(setup, x, directions);
}

}  // namespace riemopt::solvers
