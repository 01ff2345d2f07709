#include "driver/plan.hpp"

#include <fmt/format.h>

#include "base/names.hpp"
#include "driver/thresholds.hpp"
#include "registry/sections.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt::detail {
namespace {

/// The round that closes a gap aims below rounding, and so runs until it stalls.
constexpr double closing_tolerance = 1e-16;
/// It begins at a converged point, from which Newton's method needs only a few steps.
constexpr Index closing_iterations = 100;

bool fits(const SolverEntry& solver, const Problem& problem) {
  return problem.offers(solver.form) && (solver.any_metric || problem.manifold().embedded());
}

std::vector<std::string> fitting_names(const Registry& registry, const Problem& problem) {
  std::vector<std::string> names;
  for (const SolverEntry& entry : registry.solvers()) {
    if (fits(entry, problem)) names.push_back(entry.name);
  }
  return names;
}

bool is_installed(const Registry& registry, const Value& solver) {
  if (solver.kind() != Value::Kind::list) {
    return find_named(registry.solvers(), split_type(solver, "plan").type.text()) != nullptr;
  }
  return std::ranges::all_of(solver.items(),
                             [&](const Value& item) { return is_installed(registry, item); });
}

/// The problem's plan, without the attempts whose plugins are missing.
std::vector<Attempt> installed_plan(const Registry& registry, const Problem& problem) {
  std::vector<Attempt> plan = problem.plan();
  std::erase_if(plan,
                [&](const Attempt& attempt) { return !is_installed(registry, attempt.solver); });
  if (plan.empty()) {
    std::vector<std::string> names = fitting_names(registry, problem);
    // A Lagrangian solver finds any critical point, so it is the last resort.
    std::ranges::stable_sort(names, {}, [&](const std::string& name) {
      return registry.solver(name).form == Lagrangian::form_name;
    });
    if (names.empty()) throw Error("no loaded plugin has a solver that fits this problem");
    plan.push_back({.solver = names.front()});
  }
  if (plan.front().start == "best") plan.front().start = "random";
  return plan;
}

Stage make_stage(const Registry& registry, const Problem& problem, SolverSettings settings) {
  if (settings.max_iterations < 0 || !(settings.tolerance.value_or(0) >= 0) ||
      !(settings.absolute_tolerance.value_or(0) >= 0) || !(settings.max_seconds.value_or(1) > 0)) {
    throw Error(fmt::format("solver {}: a tolerance or limit is negative or NaN", settings.type));
  }
  const bool default_stop = !settings.tolerance && !settings.absolute_tolerance;
  if (default_stop) settings.tolerance = default_tolerance;
  const SolverEntry& entry = fitting_solver(registry, problem, settings.type);
  Options options(entry.options, settings.options, "solver " + entry.name);
  return {&entry, std::move(settings), std::move(options), default_stop};
}

/// The user's chain, with each auto replaced by the solvers of `attempt`.
Round make_round(const Registry& registry, const Problem& problem,
                 const std::vector<SolverSettings>& chain, const Attempt& attempt) {
  Round round{.start = attempt.start,
              .count = attempt.start == "best" ? 1 : attempt.count,
              .improve = attempt.escape,
              .leave_saddle = attempt.escape};
  for (const SolverSettings& solver : chain) {
    round.max_iterations += std::min(solver.max_iterations, PTRDIFF_MAX - round.max_iterations);
    for (const SolverSettings& part : solver.type == "auto"
                                          ? read_solvers(registry, attempt.solver, solver).solvers
                                          : std::vector{solver}) {
      round.stages.push_back(make_stage(registry, problem, part));
    }
  }
  // A Lagrangian solver may be meant to find a saddle, and a named solver to show what it can do.
  Stage& last = round.stages.back();
  last.hands_over = problem.offers(Objective::form_name) &&
                    last.entry->form != Lagrangian::form_name &&
                    (chain.back().type == "auto" || (last.default_stop && last.entry->newton));
  // From a point that meets the same stopping rule, Newton's method would take no step.
  if (round.stages.size() == 2 && chain.size() == 1) {
    Stage& first = round.stages.front();
    first.may_suffice = last.entry->newton && first.entry->form == Objective::form_name &&
                        last.entry->form == Objective::form_name &&
                        first.default_stop == last.default_stop &&
                        first.settings.tolerance == last.settings.tolerance &&
                        first.settings.absolute_tolerance == last.settings.absolute_tolerance;
  }
  return round;
}

}  // namespace

const SolverEntry& fitting_solver(const Registry& registry, const Problem& problem,
                                  const std::string& name) {
  const SolverEntry& entry = registry.solver(name);
  const auto* cost = problem.form<Objective>();
  const char* obstacle = nullptr;
  if (!entry.any_metric && !problem.manifold().embedded()) {
    obstacle =
        "tangents that are shaped and measured like points, and this manifold has a metric of its "
        "own";
  } else if (entry.form == Lagrangian::form_name && !problem.offers(entry.form) &&
             cost != nullptr && cost->riemannian()) {
    obstacle = "Euclidean derivatives, and this cost gives Riemannian ones";
  }
  if (obstacle != nullptr) {
    throw Error(fmt::format("the solver {} needs {}; the solvers that fit are: {}", name, obstacle,
                            join_names(fitting_names(registry, problem))));
  }
  if (!problem.offers(entry.form)) {
    throw Error(
        fmt::format("the solver {} needs the form {}, which this problem does not offer; "
                    "the solvers that fit are: {}",
                    name, entry.form, join_names(fitting_names(registry, problem))));
  }
  return entry;
}

std::string retraction_name(const Registry& registry, const Manifold& manifold,
                            const std::string& name) {
  for (const RetractionEntry& entry : registry.retractions()) {
    if (name.empty() && entry.manifold == manifold.name() && entry.make(manifold, registry)) {
      return entry.name;
    }
  }
  registry.make_retraction(manifold, name);
  return name;
}

std::vector<Round> plan_rounds(const Registry& registry, const Problem& problem,
                               const Settings& settings) {
  const std::vector<SolverSettings> chain =
      settings.solvers.empty() ? std::vector<SolverSettings>(1) : settings.solvers;
  const StartSettings& start = settings.start;
  const std::string stated =
      start.type == "auto" && start.point.real.rows > 0 ? "given" : start.type;
  const Index components = problem.manifold().components();

  std::vector<Attempt> plan{{.solver = {}, .start = "auto", .escape = false}};
  const bool automatic = std::ranges::count(chain, "auto", &SolverSettings::type) > 0;
  if (automatic) {
    plan = installed_plan(registry, problem);
    if (components > 1 && stated != "auto") {
      plan.push_back({.solver = plan.front().solver, .count = components});
    }
  }
  Attempt& first = plan.front();
  if (stated == "auto") {
    first.count = std::max(first.count, components);
  } else {
    first.start = stated;
    first.count = 1;
  }
  if (start.count) {
    first.count = *start.count;
    plan.erase(std::remove_if(plan.begin() + 1, plan.end(),
                              [](const Attempt& attempt) { return attempt.start != "best"; }),
               plan.end());
  }

  std::vector<Round> rounds;
  rounds.reserve(plan.size());
  for (const Attempt& attempt : plan)
    rounds.push_back(make_round(registry, problem, chain, attempt));
  // A spectral start comes with the problem's own escape moves.
  if (stated == "spectral") rounds.front().improve = true;
  const auto newton = std::ranges::find_if(registry.solvers(), [&](const SolverEntry& entry) {
    return entry.newton && fits(entry, problem);
  });
  if (automatic && newton != registry.solvers().end()) {
    const SolverSettings finest{
        .type = newton->name,
        .tolerance = closing_tolerance,
        .max_iterations = std::min(closing_iterations, chain.back().max_iterations),
        .max_seconds = chain.back().max_seconds};
    rounds.insert(rounds.begin() + 1, Round{.stages = {make_stage(registry, problem, finest)},
                                            .start = "best",
                                            .max_iterations = rounds.front().max_iterations,
                                            .closes_gap = true});
  }
  return rounds;
}

}  // namespace riemopt::detail
