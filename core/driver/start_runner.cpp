#include <fmt/format.h>

#include "driver/scaled_newton.hpp"
#include "driver/starts.hpp"
#include "driver/thresholds.hpp"
#include "driver/trajectory.hpp"
#include "driver/unbounded.hpp"
#include "interfaces/callback.hpp"
#include "riemopt/lagrangian.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Iterations without a better cost or gradient after which any solver has stalled.
constexpr Index stall_patience = 500;
constexpr int most_escapes = 1000;
/// A Newton method that needs more steps than this on a small problem is held back by its units.
constexpr Index crawl_patience = 100;
/// With this few variables, their units are compared before the first step. They count as mixed
/// if they differ by the factor that follows.
constexpr Index few_variables = 20;
constexpr double mixed_units = 1e3;
/// Each time that the point grows by this factor, the cost is tested for being unbounded.
constexpr double suspicious_growth = 1e6;
/// A cost that has fallen by this factor is unbounded, and would soon overflow.
constexpr double endless_fall = 1e100;

/// The one loop that every solver runs under.
class StartRunner {
 public:
  StartRunner(Session& session, const Problem& problem, const Round& round, Index index,
              std::uint64_t stream, Trajectory& path)
      : session_(session),
        problem_(problem),
        round_(round),
        index_(index),
        random_(session.settings.start.seed, stream),
        retraction_(
            session.registry.make_retraction(problem.manifold(), session.settings.retraction)),
        objective_(problem.form<Objective>()),
        path_(path) {}
  StartRunner(const StartRunner&) = delete;
  StartRunner& operator=(const StartRunner&) = delete;

  /// Adds the work of the tests to the start's. It comes last, so that it does not raise their
  /// budget.
  void count_tests() {
    if (test_work_.evaluations > 0) count_test(test_work_, path_);
  }

  void run() {
    if (path_.x.size() == 0) {
      make_first_point();
    } else if (path_.converged()) {
      escape();
    }
    for (int escapes = 0; escapes <= most_escapes; ++escapes) {
      for (const Stage& stage : round_.stages) {
        run_stage(stage);
        if (path_.status == Status::unbounded || start_was_cut_) return;
      }
      if (!path_.converged() || escapes == most_escapes || !escape()) break;
    }
  }

 private:
  /// What one solver's run has seen so far.
  struct Lap {
    const Stage& stage;
    Iterate iterate;
    bool may_hand_over = false;
    Index steps = 0;
    double goal = HUGE_VAL;  ///< A gradient norm below the tolerance's, while more remains.
    std::optional<Index> last_step{};  ///< When to give up on removing a small remainder.
  };

  /// A start may be a whole eigenvalue computation, which leaves its best so far when it is cut.
  void make_first_point() {
    const Manifold& manifold = problem_.manifold();
    path_.x.setZero(manifold.rows(), manifold.cols());
    try {
      const StopScope limited(session_.stop_rule(round_.stages.back().settings.max_seconds));
      make_start(problem_, session_.settings.start, round_.start, index_, random_, path_.x);
    } catch (const Stopped& stopped) {
      if (!stopped.out_of_time) throw;
      start_was_cut_ = true;
      if (path_.x.isZero(0) || !path_.x.allFinite()) manifold.random_point(random_, path_.x);
      manifold.restore(path_.x);
    }
  }

  void run_stage(const Stage& stage) {
    const auto make = [&] {
      return stage.entry->make({problem_, stage.options, *retraction_, random_, path_.work});
    };
    path_.message.clear();
    run_solver(stage, stage.entry->name, make, stage.hands_over);
    if (stage.hands_over && path_.status == Status::stalled && !path_.exact &&
        (stage.default_stop || watches_growth())) {
      path_.message.clear();
      const auto newton = [&] {
        return std::make_unique<ScaledNewton>(problem_, *retraction_, path_.work);
      };
      run_solver(stage, ScaledNewton::name, newton, false);
    }
  }

  template <class Make>
  void run_solver(const Stage& stage, const std::string& name, const Make& make,
                  bool may_hand_over) {
    if (path_.solvers.empty() || path_.solvers.back() != name) path_.solvers.push_back(name);
    // The start is evaluated even with no time left, so that the result has numbers.
    const StopScope unlimited({});
    path_.scale = problem_.scale(path_.x);
    const std::unique_ptr<Solver> solver = make();
    Lap lap{stage, {.x = path_.x}, may_hand_over};
    Iterate& iterate = lap.iterate;
    aim(lap);
    solver->initialise(iterate);
    path_.exact = iterate.exact;
    require_numbers(iterate);
    if (path_.history.empty() || std::exchange(jumped_, false)) record(lap);
    try {
      const StopScope limited(session_.stop_rule(stage.settings.max_seconds));
      path_.status = start_was_cut_ ? Status::max_seconds : iterate_until_stop(*solver, lap);
    } catch (const Stopped& stopped) {
      if (!stopped.out_of_time) throw;
      path_.status = Status::max_seconds;
      if (best_seen_.size() > 0) path_.x = best_seen_;
    } catch (const MinusInfinity&) {
      path_.status = Status::unbounded;
    }
    if (path_.converged()) path_.message.clear();
    if (path_.status == Status::unbounded) {
      path_.message =
          fmt::format("the objective {} without limit", problem_.maximises() ? "rises" : "falls");
    }
    tighten(path_.bound, iterate.bound);
    list_critical_points(stage, iterate);
    if (!path_.converged()) remeasure(lap);
  }

  Status iterate_until_stop(Solver& solver, Lap& lap) {
    Iterate& iterate = lap.iterate;
    double least_cost = iterate.cost;
    double least_gradient = iterate.gradient_norm;
    Index last_progress = 0;
    Eigen::MatrixXd landmark;
    const bool timed = lap.stage.settings.max_seconds && objective_ != nullptr;
    for (;; ++lap.steps) {
      if (timed && iterate.cost <= least_cost) best_seen_ = path_.x;
      // The solver's word is not enough: the problem measures the point itself.
      const bool overdue = lap.last_step && lap.steps >= *lap.last_step;
      if (!iterate.searching &&
          iterate.gradient_norm <= (overdue ? path_.target : iterate.target) && remeasure(lap)) {
        if (const std::optional<Status> status = judge(lap, overdue)) return *status;
      }
      if (lap.steps == 0 && watches_growth()) landmark = path_.x;
      if (lap.steps >= lap.stage.settings.max_iterations ||
          path_.iterations() >= round_.max_iterations) {
        return give_up(lap, Status::max_iterations, landmark);
      }
      poll();
      if (lap.may_hand_over && landmark.size() > 0 && is_held_back(lap.steps))
        return Status::stalled;
      if (lap.steps - last_progress > stall_patience || !solver.step(iterate)) {
        return give_up(lap, Status::stalled, landmark);
      }
      require_numbers(iterate);
      path_.scale = iterate.scale;
      aim(lap);
      record(lap);
      if (landmark.size() > 0 && lap.stage.entry->form != Lagrangian::form_name &&
          runs_away(landmark)) {
        return Status::unbounded;
      }
      if (iterate.cost < least_cost - 1e-14 * std::abs(least_cost) ||
          iterate.gradient_norm < least_gradient) {
        last_progress = lap.steps;
      }
      least_cost = std::min(least_cost, iterate.cost);
      least_gradient = std::min(least_gradient, iterate.gradient_norm);
    }
  }

  /// Whether the units of the variables hinder a Newton method with a round trust region.
  bool is_held_back(Index steps) {
    if (steps > 0 || path_.x.size() > few_variables)
      return steps >= crawl_patience && path_.x.size() <= ScaledModel::most_dense;
    const Eigen::VectorXd& stiffness = test_here().scaled().stiffness();
    return stiffness.maxCoeff() > mixed_units * stiffness.minCoeff();
  }

  bool watches_growth() const {
    return objective_ != nullptr && !path_.exact &&
           !has_constant_norm(problem_.manifold(), path_.x);
  }

  bool is_unbounded_along(ConstView direction) {
    return falls_without_limit(problem_, *retraction_, path_.x, direction, path_.start_cost(),
                               path_.work);
  }

  bool runs_away(Eigen::MatrixXd& landmark) {
    if (path_.cost < -endless_fall * std::max(1.0, std::abs(path_.start_cost()))) return true;
    if (norm(path_.x) < suspicious_growth * std::max(1.0, norm(landmark))) return false;
    const Eigen::MatrixXd direction = path_.x - landmark;
    landmark = path_.x;
    return is_unbounded_along(direction);
  }

  /// Ends a solver that cannot go on, unless its point turns out to be good enough.
  Status give_up(Lap& lap, Status status, const Eigen::MatrixXd& landmark) {
    if (remeasure(lap) && (status == Status::stalled || lap.goal < HUGE_VAL))
      return judge(lap, true).value_or(status);
    if (landmark.size() == 0 || (status != Status::stalled && lap.steps == 0)) return status;
    if (is_unbounded_along(path_.x - landmark)) return Status::unbounded;
    // The way so far may be partly uphill from here on. Newton's step is along the flattest fall.
    const bool cheap = lap.steps >= path_.x.size() && path_.x.size() <= ScaledModel::most_dense;
    return cheap && is_unbounded_along(test_here().remainder().step) ? Status::unbounded : status;
  }

  /// For a point that meets the tolerance: the status that it ends with, or nothing if the solver
  /// must go on. The residual is relative to the stiffest direction, and says little of soft ones.
  std::optional<Status> judge(Lap& lap, bool last_chance) {
    const Stage& stage = lap.stage;
    if (!stage.default_stop || &stage != &round_.stages.back() || objective_ == nullptr ||
        path_.exact) {
      return Status::converged;
    }
    // A start that needs no step comes from a direct method, whose proof is at hand.
    if (lap.steps == 0 && meets_bound(lap.iterate)) return Status::converged;
    PointTest& test = test_here();
    if (test.is_clearly_settled()) return Status::converged;
    if (meets_bound(lap.iterate) && (last_chance || path_.has_digits(*path_.bound)))
      return Status::converged;
    const Remainder& remainder = test.remainder();
    path_.message.clear();
    if (remainder.size == Remainder::Size::negligible) return Status::converged;
    if (remainder.size != Remainder::Size::large) {
      if (last_chance) return Status::converged;
      if (!lap.last_step) lap.last_step = lap.steps + std::max<Index>(3, lap.steps / 2);
    } else {
      if (!test.bounded && is_unbounded_along(remainder.step)) return Status::unbounded;
      path_.message = fmt::format(
          "the residual is small, but the objective can still change by "
          "about {:.2g}",
          remainder.decrease);
      lap.last_step.reset();
      if (lap.may_hand_over) return Status::stalled;
    }
    const double shortfall = std::sqrt(remainder.tolerance / remainder.decrease);
    lap.goal = path_.gradient_norm * (shortfall > 1e-6 ? std::min(shortfall / 2, 0.1) : 1e-6);
    aim(lap);
    return std::nullopt;
  }

  /// A bound that is met makes the other tests needless, but is too dear to ask of every start.
  bool meets_bound(const Iterate& iterate) {
    tighten(path_.bound, iterate.bound);
    const Status status = std::exchange(path_.status, Status::converged);
    ask_for_bound();
    const bool met = path_.meets(problem_, path_.bound);
    path_.status = status;
    return met;
  }

  void ask_for_bound() {
    if (!session_.settings.certify || round_.count > 1 || path_.asked_for_bound ||
        path_.meets(problem_, path_.bound)) {
      return;
    }
    try {
      tighten(path_.bound, problem_.bound(path_.x));
      path_.asked_for_bound = true;
    } catch (const std::exception&) {
      // The search asks again, and reports the failure. It costs the certificate, not the answer.
      return;
    }
  }

  /// The tests of the present point, which the stopping rule and the escape share.
  PointTest& test_here() {
    if (!test_ || test_->model.point() != path_.x) {
      test_.emplace(problem_, *retraction_, path_.x, path_.start_cost(),
                    test_budget(path_.work.evaluations), test_work_);
    }
    return *test_;
  }

  double precision() const {
    return objective_ != nullptr ? objective_->precision() : std::numeric_limits<double>::epsilon();
  }

  double target(const Stage& stage, double scale) const {
    const double least = stage.default_stop ? reachable_residual * precision() : 0;
    return std::max(std::max(stage.settings.tolerance.value_or(0), least) * scale,
                    stage.settings.absolute_tolerance.value_or(0));
  }

  void aim(Lap& lap) const {
    path_.target = target(lap.stage, path_.scale);
    lap.iterate.scale = path_.scale;
    lap.iterate.target = std::min(path_.target, lap.goal);
    lap.iterate.precision = precision();
  }

  void list_critical_points(const Stage& stage, const Iterate& iterate) {
    bool all = true;
    for (const Array& point : iterate.critical_points) {
      const auto [cost, gradient_norm] = problem_.measure(point.view());
      const double scale = problem_.scale(point.view());
      all = all && gradient_norm <= target(stage, scale);
      if (gradient_norm > target(stage, scale)) continue;
      path_.listed.push_back(
          {.x = point.view(), .cost = cost, .gradient_norm = gradient_norm, .scale = scale});
    }
    path_.complete = path_.complete || (iterate.complete && all);
  }

  /// Replaces the solver's figures by the problem's. Returns whether they meet the tolerance.
  bool remeasure(Lap& lap) {
    const StopScope unlimited({});
    const Measurement measured =
        path_.exact ? problem_.measure_exact(path_.x) : problem_.measure(path_.x);
    path_.cost = measured.cost;
    path_.gradient_norm = measured.gradient_norm;
    path_.scale = problem_.scale(path_.x);
    aim(lap);
    HistoryRow& last = path_.history.back();
    last = {path_.cost, path_.gradient_norm, path_.residual(), path_.work.evaluations, last.solver};
    return measured.gradient_norm <= path_.target && std::isfinite(path_.target) &&
           problem_.manifold().infeasibility(path_.x) <=
               most_infeasibility * std::max(1.0, norm(path_.x));
  }

  static void require_numbers(const Iterate& iterate) {
    if (!std::isfinite(iterate.cost) || !std::isfinite(iterate.gradient_norm)) {
      throw CallbackFailure("the cost or the gradient is NaN or infinite");
    }
  }

  void record(const Lap& lap) {
    const Iterate& iterate = lap.iterate;
    path_.cost = iterate.cost;
    path_.gradient_norm = iterate.gradient_norm;
    path_.asked_for_bound = false;
    path_.verdict.reset();
    path_.history.push_back({path_.cost, path_.gradient_norm, path_.residual(),
                             path_.work.evaluations, static_cast<int>(path_.solvers.size()) - 1});
    if (!session_.control.observer) return;
    const Progress progress{path_.solvers.back(),
                            index_,
                            session_.finished_starts,
                            session_.starts,
                            path_.iterations(),
                            (problem_.maximises() ? -1 : 1) * (path_.cost + problem_.constant()),
                            path_.residual(),
                            iterate.target / path_.scale,
                            path_.x,
                            iterate.task,
                            iterate.finished_tasks,
                            iterate.tasks};
    const std::lock_guard lock(session_.observer_mutex);
    if (!guarded("observer", [&] { return session_.control.observer(progress); })) {
      session_.cancelled_inside = true;
    }
  }

  /// Moves a converged point to a better one, if the round allows it and there is one.
  bool escape() {
    if ((!round_.improve && !round_.leave_saddle) || path_.exact) return false;
    const StopScope limited(session_.stop_rule(round_.stages.back().settings.max_seconds));
    const bool test =
        round_.leave_saddle && session_.settings.certify && !path_.verdict && objective_ != nullptr;
    try {
      if (test) ask_for_bound();
      if (path_.meets(problem_, path_.bound) && (path_.bound->proven() || !test)) return false;
      jumped_ = round_.improve && problem_.improve(path_.x);
      if (!jumped_ && test) {
        Eigen::MatrixXd better;
        const Verdict verdict = second_order_test(test_here(), &better);
        jumped_ = better.size() > 0;
        if (jumped_) path_.x = better;
        if (!jumped_) path_.verdict = verdict;
        flat_descents_ += verdict.flat_descent && !test_here().bounded ? 1 : 0;
        // One such descent leaves a flat saddle. More follow a valley whose curvature is below
        // rounding, and nothing shows that it ends here.
        if (!jumped_ && !verdict.strict && flat_descents_ > 1) {
          path_.status = Status::stalled;
          path_.message =
              "the cost falls along a valley that rounding hides; centre and scale the variables";
        }
      }
    } catch (const Stopped& stopped) {
      if (!stopped.out_of_time) throw;
    }
    return jumped_;
  }

  Session& session_;
  const Problem& problem_;
  const Round& round_;
  Index index_;
  Random random_;
  std::unique_ptr<Retraction> retraction_;
  const Objective* objective_;
  Trajectory& path_;
  Work test_work_;
  std::optional<PointTest> test_;
  Eigen::MatrixXd best_seen_;  // Kept under a time limit, since not every solver is monotone.
  int flat_descents_ = 0;
  bool start_was_cut_ = false;
  bool jumped_ = false;  // An escape counts as an iteration.
};

}  // namespace

Trajectory run_start(Session& session, const Problem& problem, const Round& round, Index index,
                     std::uint64_t stream, Trajectory path) {
  const auto fail = [&](const char* message, std::exception_ptr cause) {
    path.status = Status::numerical_failure;
    path.message = message;
    path.exception = std::move(cause);
  };
  try {
    const StopScope scope(session.stop_rule());
    StartRunner runner(session, problem, round, index, stream, path);
    runner.run();
    runner.count_tests();
  } catch (const Stopped&) {
    path.status = Status::interrupted;
  } catch (const Error&) {
    throw;
  } catch (const MinusInfinity& failure) {
    // At the start itself it is more likely a mistake in the cost.
    fail(failure.what(), nullptr);
    if (!path.history.empty()) path.status = Status::unbounded;
  } catch (const CallbackFailure& failure) {
    fail(failure.what(), failure.cause);
  } catch (const std::bad_alloc&) {
    fail("out of memory", std::current_exception());
  } catch (const std::exception& error) {
    fail(error.what(), std::current_exception());
  }
  return path;
}

}  // namespace riemopt::detail
