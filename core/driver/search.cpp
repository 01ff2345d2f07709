#include "driver/search.hpp"

#include <fmt/format.h>

#include "base/memory.hpp"
#include "base/threads.hpp"
#include "driver/curvature.hpp"
#include "driver/dispatch.hpp"
#include "driver/face_test.hpp"
#include "driver/start_tasks.hpp"
#include "driver/thresholds.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

PointType in_reported_sense(PointType type, bool maximised) {
  if (!maximised || type == PointType::unknown || type == PointType::saddle) return type;
  return type == PointType::minimum ? PointType::maximum : PointType::minimum;
}

}  // namespace

Result Search::run(const std::vector<Round>& rounds) {
  Index stream = 0;
  max_seconds_ = rounds.front().stages.back().settings.max_seconds;
  for (const Round& round : rounds) {
    const StopRule rule = session_.stop_rule(round.stages.back().settings.max_seconds);
    if (best_.meets(problem_, bound_) &&
        (round.start != "best" || best_.is_within(bound_, best_.rounding())))
      break;
    if (round.closes_gap && (best_.exact || best_.meets(problem_, bound_) ||
                             !best_.is_within(bound_, closable_gap * best_.cost_scale())))
      continue;
    out_of_time_ = out_of_time_ || (starts_ > 0 && rule.expired());
    if (out_of_time_) break;
    run_round(round, &round - rounds.data(), stream);
    stream += round.count;
    if (rule.cancelled() || best_.status == Status::unbounded) break;
    if (best_.converged()) ask_for_doubt(round);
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
  if (best_.converged() && !path.converged() && !overtakes(path)) {
    // The answer so far stands.
    tighten(bound_, path.bound);
    if (path.status == Status::numerical_failure) ++failures_[path.message];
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
  } else if (!std::isnan(path.cost) && is_feasible(path)) {
    unconverged_cost_ = std::min(path.cost, unconverged_cost_.value_or(path.cost));
  }
  for (Trajectory& other : path.listed) problem_.canonicalise(other.x);
  if (!solutions_.add_list(std::exchange(path.listed, {}))) path.complete = false;
  complete_ = complete_ || path.complete;
  if (path.status == Status::numerical_failure || path.status == Status::unbounded)
    ++failures_[path.message];
  if (path.forgotten_iterations) return;
  const bool overtaken = best_.status == Status::max_seconds && objective_is_cost() &&
                         best_.cost < path.cost - clear_gain * path.cost_scale();
  // Violating the constraints buys a lower cost. Among starts that all do, one that shows why wins.
  const auto standing = [&](const Trajectory& one) {
    return std::isnan(one.cost)               ? 0
           : is_feasible(one)                 ? 3
           : one.status == Status::infeasible ? 2
                                              : 1;
  };
  const int lead = best_.x.size() == 0 || path.converged() || best_.converged()
                       ? 0
                       : standing(path) - standing(best_);
  if (lead > 0 || (lead == 0 && (overtakes(path) || (path.beats(best_) && !overtaken))))
    best_ = std::move(path);
}

bool Search::overtakes(const Trajectory& path) const {
  const bool cut = path.status == Status::max_seconds || path.status == Status::interrupted;
  return cut && objective_is_cost() && best_.converged() && path.exact == best_.exact &&
         path.cost < best_.cost - clear_gain * best_.cost_scale();
}

bool Search::is_feasible(const Trajectory& path) const {
  try {
    return problem_.violation(path.x) <= most_infeasibility * std::max(1.0, norm(path.x));
  } catch (const std::exception&) {
    return false;
  }
}

bool Search::is_global() const { return best_.meets(problem_, bound_) && bound_->proven(); }

/// A test that cannot finish costs the certificate, not the answer.
template <class Test>
void Search::try_test(const Test& test) {
  try {
    const StopScope scope(session_.stop_rule(max_seconds_));
    test();
  } catch (const Stopped& stopped) {
    if (stopped.out_of_time) test_failure_ = "max_seconds ended the run before its certificate";
  } catch (const std::exception& error) {
    test_failure_ = std::string("while certifying, ") + reason_of(error);
  }
}

void Search::ask_for_doubt(const Round& round) {
  try {
    const StopScope scope(session_.stop_rule(max_seconds_));
    std::string doubt = problem_.doubt(best_.x, round.start, best_.target / best_.scale);
    if (doubt.empty()) return;
    best_.status = Status::stalled;
    best_.message = std::move(doubt);
  } catch (const Stopped& stopped) {
    best_.status = stopped.out_of_time ? Status::max_seconds : Status::interrupted;
  }
}

void Search::ask_for_bound() {
  if (best_.meets(problem_, bound_) || std::exchange(best_.asked_for_bound, true)) return;
  try_test([&] {
    poll();
    tighten(bound_, problem_.bound(best_.x));
  });
}

Verdict Search::classify(ConstView x, bool exact, Work& work) const {
  const Index budget = test_budget(best_.work.evaluations);
  if (!exact) {
    if (!problem_.offers(Objective::form_name))
      return {.reason = "the problem is a set of equations, with no cost to test"};
    const auto retraction =
        session_.registry.make_retraction(problem_.manifold(), session_.settings.retraction);
    PointTest test(problem_, *retraction, x, best_.start_cost(), budget, work);
    return second_order_test(test);
  }
  const auto part = problem_.smooth_part(x);
  if (part && !part->problem) return {.reason = part->reason};
  if (!part || !part->problem->offers(Objective::form_name))
    return {.reason = "the cost is not smooth here, and no smooth problem stands for it"};
  Verdict verdict;
  if (part->same_points) {
    verdict = second_order_test(FaceTest(*part, best_.start_cost(), budget, work).point());
  } else {
    const auto retraction = session_.registry.make_retraction(part->problem->manifold());
    PointTest test(*part->problem, *retraction, part->point.view(), best_.start_cost(), budget,
                   work);
    verdict = second_order_test(test);
  }
  if (!verdict.reason.empty() && !part->reason.empty()) return {.reason = part->reason};
  // Away from the smooth part the cost rises, so a maximum there is a saddle here.
  if (verdict.type == PointType::maximum) verdict.type = PointType::saddle;
  return verdict;
}

void Search::classify_solutions() {
  if (best_.converged()) {
    // The certificate is about the best start's own point, not about a neighbour in its entry.
    if (is_global()) best_.verdict = Verdict{PointType::minimum};
    Work work;
    try_test([&] {
      if (!best_.verdict) best_.verdict = classify(best_.x, best_.exact, work);
    });
    if (work.evaluations > 0) count_test(work, best_);
    solutions_.entry(best_).verdict = best_.verdict.value_or(Verdict{});
  }
  std::vector<SolutionSet::Entry*> untested;
  for (auto& [cost, entry] : solutions_.entries()) {
    if (!entry.verdict) untested.push_back(&entry);
  }
  try_test([&] {
    parallel_for(std::ssize(untested), [&](Index i) {
      const StopScope scope(session_.stop_rule(max_seconds_));
      poll();
      Work work;
      untested[i]->verdict = classify(untested[i]->x, untested[i]->exact, work);
    });
  });
}

std::string Search::shortfall(Level level) {
  if (level == Level::global || level == Level::none) return "";
  if (!session_.settings.certify) return "`certify` is false";
  std::vector<std::string> reasons;
  if (level == Level::stationary && best_.verdict) reasons.push_back(best_.verdict->reason);
  if (!test_failure_.empty()) reasons.push_back(test_failure_);
  if (bound_ && !bound_->reason.empty()) {
    reasons.push_back(bound_->reason);
  } else if (bound_ && !bound_->proven()) {
    reasons.emplace_back("the bound is a Lanczos estimate, not a proof");
  } else if (bound_ && level == Level::local) {
    reasons.emplace_back("the objective does not meet the bound");
  } else if (reasons.empty()) {
    reasons.emplace_back("no bound on the optimum is known");
  }
  std::string text;
  for (const std::string& reason : reasons) text += (text.empty() ? "" : "; ") + reason;
  return text;
}

Certificate Search::certificate() {
  Certificate certificate;
  if (best_.converged()) {
    const bool local = best_.verdict && best_.verdict->reason.empty();
    certificate.level = is_global() ? Level::global : local ? Level::local : Level::stationary;
    if (certificate.level == Level::local) certificate.strict = best_.verdict->strict;
  }
  certificate.reason = shortfall(certificate.level);
  if (bound_ && std::isfinite(bound_->value) && !std::isnan(best_.cost)) {
    // Rounding may put a bound just beyond the point that attains it.
    const double lower = std::min(bound_->value, best_.cost);
    const double constant = problem_.constant();
    certificate.bound = problem_.maximises() ? 0 - (lower + constant) : lower + constant;
    certificate.gap = best_.cost - lower;
    certificate.method = bound_->method;
  }
  return certificate;
}

Result Search::describe() {
  Result result;
  result.maximised = problem_.maximises();
  const double constant = problem_.constant();
  const auto objective = [&](double cost) {
    return result.maximised ? 0 - (cost + constant) : cost + constant;
  };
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
    if (!best_.history.empty())
      result.feasibility = std::max(result.feasibility, problem_.violation(best_.x));
    if (!best_.history.empty()) result.multipliers = problem_.multipliers(best_.x);
  });
  for (const auto& [cost, entry] : solutions_.entries()) {
    result.solutions.push_back(
        {objective(cost), problem_.present(entry.x), entry.count,
         static_cast<double>(entry.iterations) /
             static_cast<double>(std::max<Index>(entry.count, 1)),
         in_reported_sense(entry.verdict.value_or(Verdict{}).type, result.maximised)});
  }

  std::vector<std::string>& warnings = result.report.warnings;
  for (const auto& [message, count] : failures_) {
    if (starts_ > 1) {
      warnings.push_back(fmt::format("{} of {} starts failed: {}", count, starts_, message));
    } else if (message != result.message) {
      warnings.push_back(message);
    }
  }
  if (!test_failure_.empty()) warnings.push_back(test_failure_);
  if (const auto* cost = problem_.form<Objective>(); cost != nullptr && cost->precision() > 1e-12) {
    warnings.push_back(fmt::format(
        "the cost is computed in single precision (float32), whose rounding is {:.1e}, so the "
        "default tolerance is {:.1e}; use float64 for more digits",
        cost->precision(), reachable_residual * cost->precision()));
  }
  if (out_of_time_) {
    warnings.push_back(fmt::format("max_seconds ended the search after {} starts", starts_));
  }
  if (best_.converged() && unconverged_cost_ &&
      *unconverged_cost_ < best_.cost - clear_gain * best_.cost_scale()) {
    warnings.push_back(fmt::format("a start that did not converge reached a better objective, {}",
                                   objective(*unconverged_cost_)));
  }
  return result;
}

}  // namespace riemopt::detail
