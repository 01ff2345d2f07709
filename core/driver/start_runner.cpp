#include "driver/curvature.hpp"
#include "driver/starts.hpp"
#include "driver/trajectory.hpp"
#include "forms/callback.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Iterations without a better cost or gradient after which any solver has stalled.
constexpr Index stall_patience = 500;
constexpr int most_escapes = 1000;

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
        path_(path) {}

  void run() {
    if (path_.x.size() == 0) {
      path_.x.setZero(problem_.manifold().rows(), problem_.manifold().cols());
      make_start(problem_, session_.settings.start, round_.start, index_, random_, path_.x);
    } else if (path_.converged()) {
      escape();
    }
    for (int escapes = 0; escapes <= most_escapes; ++escapes) {
      for (const Stage& stage : round_.stages) run_stage(stage);
      if (!path_.converged() || escapes == most_escapes || !escape()) break;
    }
  }

 private:
  void run_stage(const Stage& stage) {
    if (path_.solvers.empty() || path_.solvers.back() != stage.entry->name) {
      path_.solvers.push_back(stage.entry->name);
    }
    // The start is evaluated even with no time left, so that the result has numbers.
    const StopScope unlimited({});
    path_.scale = problem_.scale(path_.x);
    const std::unique_ptr<Solver> solver =
        stage.entry->make({problem_, stage.options, *retraction_, random_, path_.work});
    Iterate iterate{.x = path_.x};
    aim(stage, iterate);
    solver->initialise(iterate);
    path_.exact = iterate.exact;
    require_numbers(iterate);
    if (path_.history.empty() || std::exchange(jumped_, false)) record(stage, iterate);
    try {
      const StopScope limited(session_.stop_rule(stage.settings.max_seconds));
      path_.status = iterate_until_stop(stage, *solver, iterate);
    } catch (const Stopped& stopped) {
      if (!stopped.out_of_time) throw;
      path_.status = Status::max_seconds;
    }
    tighten(path_.bound, iterate.bound);
    list_critical_points(stage, iterate);
    if (!path_.converged()) remeasure(stage, iterate);
  }

  Status iterate_until_stop(const Stage& stage, Solver& solver, Iterate& iterate) {
    double least_cost = iterate.cost;
    double least_gradient = iterate.gradient_norm;
    Index last_progress = 0;
    for (Index steps = 0;; ++steps) {
      // The solver's word is not enough: the problem measures the point itself.
      if (!iterate.searching && iterate.gradient_norm <= iterate.target &&
          remeasure(stage, iterate)) {
        return Status::converged;
      }
      if (steps >= stage.settings.max_iterations || path_.iterations() >= round_.max_iterations) {
        return Status::max_iterations;
      }
      poll();
      if (steps - last_progress > stall_patience || !solver.step(iterate)) {
        return remeasure(stage, iterate) ? Status::converged : Status::stalled;
      }
      require_numbers(iterate);
      path_.scale = iterate.scale;
      aim(stage, iterate);
      record(stage, iterate);
      if (iterate.cost < least_cost - 1e-14 * std::abs(least_cost) ||
          iterate.gradient_norm < least_gradient) {
        last_progress = steps;
      }
      least_cost = std::min(least_cost, iterate.cost);
      least_gradient = std::min(least_gradient, iterate.gradient_norm);
    }
  }

  static double target(const Stage& stage, double scale) {
    return std::max(stage.settings.tolerance.value_or(0) * scale,
                    stage.settings.absolute_tolerance.value_or(0));
  }

  void aim(const Stage& stage, Iterate& iterate) const {
    iterate.scale = path_.scale;
    iterate.target = path_.target = target(stage, path_.scale);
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
  bool remeasure(const Stage& stage, Iterate& iterate) {
    const StopScope unlimited({});
    const Measurement measured =
        path_.exact ? problem_.measure_exact(path_.x) : problem_.measure(path_.x);
    path_.cost = measured.cost;
    path_.gradient_norm = measured.gradient_norm;
    path_.scale = problem_.scale(path_.x);
    aim(stage, iterate);
    HistoryRow& last = path_.history.back();
    last = {path_.cost, path_.gradient_norm, path_.residual(), path_.work.evaluations, last.solver};
    return measured.gradient_norm <= iterate.target && std::isfinite(iterate.target) &&
           problem_.manifold().infeasibility(path_.x) <= 1e-8 * std::max(1.0, norm(path_.x));
  }

  static void require_numbers(const Iterate& iterate) {
    if (!std::isfinite(iterate.cost) || !std::isfinite(iterate.gradient_norm)) {
      throw CallbackFailure("the cost or the gradient is NaN or infinite");
    }
  }

  void record(const Stage& stage, const Iterate& iterate) {
    path_.cost = iterate.cost;
    path_.gradient_norm = iterate.gradient_norm;
    path_.asked_for_bound = false;
    path_.type.reset();
    path_.history.push_back({path_.cost, path_.gradient_norm, path_.residual(),
                             path_.work.evaluations, static_cast<int>(path_.solvers.size()) - 1});
    if (!session_.control.observer) return;
    const Progress progress{stage.entry->name,
                            index_,
                            session_.finished_starts,
                            session_.starts,
                            path_.iterations(),
                            problem_.maximises() ? -path_.cost : path_.cost,
                            path_.residual(),
                            iterate.target / path_.scale,
                            path_.x};
    const std::lock_guard lock(session_.observer_mutex);
    if (!guarded("observer", [&] { return session_.control.observer(progress); })) {
      session_.cancelled_inside = true;
    }
  }

  /// Moves a converged point to a better one, if the round allows it and there is one.
  bool escape() {
    if ((!round_.improve && !round_.leave_saddle) || path_.exact || path_.meets(path_.bound))
      return false;
    const StopScope limited(session_.stop_rule(round_.stages.back().settings.max_seconds));
    const bool test = round_.leave_saddle && session_.settings.certify && !path_.type;
    try {
      // A bound that is met makes the other tests needless, but is too dear to ask of every start.
      if (test && round_.count == 1 && !std::exchange(path_.asked_for_bound, true)) {
        tighten(path_.bound, problem_.bound(path_.x));
        if (path_.meets(path_.bound)) return false;
      }
      jumped_ = round_.improve && problem_.improve(path_.x);
      if (!jumped_ && test) {
        PointType type = PointType::unknown;
        jumped_ = leave_saddle(problem_, *retraction_, path_.x, type);
        if (!jumped_) path_.type = type;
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
  Trajectory& path_;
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
    StartRunner(session, problem, round, index, stream, path).run();
  } catch (const Stopped&) {
    path.status = Status::interrupted;
  } catch (const Error&) {
    throw;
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
