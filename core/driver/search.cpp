#include "driver/search.hpp"

#include <fmt/core.h>

#include "base/threads.hpp"
#include "driver/curvature.hpp"
#include "driver/dispatch.hpp"
#include "driver/start_tasks.hpp"

namespace riemopt::detail {
namespace {

PointType in_reported_sense(PointType type, bool maximised) {
  if (!maximised || type == PointType::unknown || type == PointType::saddle) return type;
  return type == PointType::minimum ? PointType::maximum : PointType::minimum;
}

}  // namespace

Result Search::run(const std::vector<Round>& rounds) {
  Index stream = 0;
  for (const Round& round : rounds) {
    const StopRule rule = session_.stop_rule(round.stages.back().settings.max_seconds);
    if (best_.meets(bound_) && (round.start != "best" || best_.is_within(bound_, best_.rounding())))
      break;
    if (round.closes_gap &&
        (best_.exact || best_.meets(bound_) || !best_.is_within(bound_, 1e-7 * best_.cost_scale())))
      continue;
    out_of_time_ = out_of_time_ || (starts_ > 0 && rule.expired());
    if (out_of_time_) break;
    run_round(round, &round - rounds.data(), stream);
    stream += round.count;
    if (rule.cancelled()) break;
    if (!session_.settings.certify) {
      if (best_.converged()) break;
      continue;
    }
    if (best_.status != Status::numerical_failure && best_.status != Status::max_seconds) {
      ask_for_bound();
    }
  }
  if (session_.settings.certify) classify_solutions();
  return describe();
}

void Search::run_round(const Round& round, Index number, Index stream) {
  const bool going_on = round.start == "best";
  if (going_on && best_.status == Status::numerical_failure) return;
  session_.starts += round.count;
  const Index finished_before = session_.finished_starts;
  const StopRule rule = session_.stop_rule(round.stages.back().settings.max_seconds);
  const StartTasks tasks(session_, problem_, round, number, stream);
  const Trajectory from = going_on ? best_ : Trajectory{};
  const auto finish = [&](Index, const Value& outcome) {
    for (const Value& start : outcome.at("starts").items()) {
      ++session_.finished_starts;
      Trajectory path = trajectory_of(start, problem_.manifold());
      // A helper may have been told to stop before this process was.
      if (path.status == Status::interrupted) session_.cancelled_inside = true;
      // It aims past the tolerance, so any gain counts that still meets the tolerance.
      if (round.closes_gap && !path.converged() && path.message.empty() && path.cost < from.cost &&
          path.gradient_norm <= std::max(from.gradient_norm, from.target)) {
        path.status = Status::converged;
      }
      going_on ? replace_best(std::move(path)) : absorb(std::move(path));
    }
  };
  dispatch(session_.control,
           {tasks.count(), [&](Index i) { return tasks.task(i); },
            [&](const Value& task) { return tasks.perform(task, from); }, finish,
            [&] { return rule.cancelled() || rule.expired(); }, [&] { return rule.cancelled(); }});
  out_of_time_ = session_.finished_starts - finished_before < round.count && !rule.cancelled();
}

void Search::replace_best(Trajectory path) {
  if (best_.converged() && !path.converged()) {
    // The answer so far stands.
    tighten(bound_, path.bound);
    if (!path.message.empty()) ++failures_[path.message];
    if (path.cost < unconverged_cost_.value_or(best_.cost)) unconverged_cost_ = path.cost;
    return;
  }
  if (best_.converged()) {
    solutions_.remove(best_);
    --converged_;
  }
  --starts_;
  best_ = {};
  absorb(std::move(path));
}

void Search::absorb(Trajectory path) {
  ++starts_;
  tighten(bound_, path.bound);
  if (path.x.allFinite()) problem_.canonicalise(path.x);
  if (path.converged()) {
    ++converged_;
    solutions_.add(path);
  } else if (!std::isnan(path.cost)) {
    unconverged_cost_ = std::min(path.cost, unconverged_cost_.value_or(path.cost));
  }
  for (Trajectory& other : std::exchange(path.listed, {})) {
    problem_.canonicalise(other.x);
    solutions_.add(other, 0);
  }
  complete_ = complete_ || path.complete;
  if (!path.message.empty()) ++failures_[path.message];
  if (!path.forgotten_iterations && path.beats(best_)) best_ = std::move(path);
}

/// A test that cannot finish costs the certificate, not the answer.
template <class Test>
void Search::try_test(const Test& test) {
  try {
    const StopScope scope(session_.stop_rule());
    test();
  } catch (const Stopped&) {
    return;
  } catch (const std::exception& error) {
    ++failures_[std::string("while certifying, ") + error.what()];
  }
}

void Search::ask_for_bound() {
  if (best_.meets(bound_) || std::exchange(best_.asked_for_bound, true)) return;
  try_test([&] { tighten(bound_, problem_.bound(best_.x)); });
}

void Search::classify_solutions() {
  if (best_.meets(bound_)) solutions_.entry(best_).type = PointType::minimum;
  std::vector<SolutionSet::Entry*> untested;
  for (auto& [cost, entry] : solutions_.entries()) {
    if (!entry.type) untested.push_back(&entry);
  }
  try_test([&] {
    parallel_for(std::ssize(untested), [&](Index i) {
      const StopScope scope(session_.stop_rule());
      poll();
      SolutionSet::Entry& entry = *untested[i];
      if (!entry.exact) {
        const auto retraction =
            session_.registry.make_retraction(problem_.manifold(), session_.settings.retraction);
        entry.type = classify(problem_, *retraction, entry.x);
      } else if (const auto part = problem_.smooth_part(entry.x)) {
        const auto retraction = session_.registry.make_retraction(part->problem->manifold());
        const PointType type = classify(*part->problem, *retraction, part->point.view());
        // Away from the smooth part the cost rises, so a maximum there is a saddle here.
        entry.type = type == PointType::maximum ? PointType::saddle : type;
      }
    });
  });
}

Certificate Search::certificate() {
  Certificate certificate;
  if (best_.converged()) {
    certificate.level = best_.meets(bound_)                                  ? Level::global
                        : solutions_.entry(best_).type == PointType::minimum ? Level::local
                                                                             : Level::stationary;
  }
  if (bound_ && !std::isnan(best_.cost)) {
    // Rounding may put a bound just beyond the point that attains it.
    const double lower = std::min(bound_->value, best_.cost);
    certificate.bound = problem_.maximises() ? 0 - lower : lower;
    certificate.gap = best_.cost - lower;
    certificate.method = bound_->method;
  }
  return certificate;
}

Result Search::describe() {
  Result result;
  result.maximised = problem_.maximises();
  const auto objective = [&](double cost) { return result.maximised ? 0 - cost : cost; };
  result.status = session_.stop_rule().cancelled() ? Status::interrupted : best_.status;
  result.message = best_.message;
  result.exception = session_.exception;
  result.objective = objective(best_.cost);
  result.point = problem_.present(best_.x);
  result.gradient_norm = best_.gradient_norm;
  result.residual = best_.residual();
  result.certificate = certificate();
  result.iterations = best_.iterations();
  result.work = best_.work;
  result.solvers = best_.solvers;
  result.history = best_.history;
  for (HistoryRow& row : result.history) row.objective = objective(row.objective);
  result.complete = complete_;
  result.starts = starts_;
  result.converged_starts = converged_;
  try_test([&] {
    const StopScope unlimited({});
    result.feasibility = problem_.manifold().infeasibility(best_.x);
    if (!best_.history.empty()) result.multipliers = problem_.multipliers(best_.x);
  });
  for (const auto& [cost, entry] : solutions_.entries()) {
    result.solutions.push_back(
        {objective(cost), problem_.present(entry.x), entry.count,
         static_cast<double>(entry.iterations) /
             static_cast<double>(std::max<Index>(entry.count, 1)),
         in_reported_sense(entry.type.value_or(PointType::unknown), result.maximised)});
  }

  std::vector<std::string>& warnings = result.report.warnings;
  for (const auto& [message, count] : failures_) {
    if (starts_ > 1 && !message.starts_with("while")) {
      warnings.push_back(fmt::format("{} of {} starts failed: {}", count, starts_, message));
    } else if (message != result.message) {
      warnings.push_back(message);
    }
  }
  if (out_of_time_) {
    warnings.push_back(fmt::format("max_seconds ended the search after {} starts", starts_));
  }
  if (best_.converged() && unconverged_cost_ &&
      *unconverged_cost_ < best_.cost - 1e-8 * best_.cost_scale()) {
    warnings.push_back(fmt::format("a start that did not converge reached a better objective, {}",
                                   objective(*unconverged_cost_)));
  }
  return result;
}

}  // namespace riemopt::detail
