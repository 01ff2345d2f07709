#pragma once

#include <string>
#include <vector>

#include "riemopt/solve.hpp"

namespace riemopt::detail {

/// One solver of a chain, with its options checked.
struct Stage {
  const SolverEntry* entry;
  SolverSettings settings;
  Options options;
  /// No tolerance was stated, so the decrease that remains must be negligible too.
  bool default_stop = false;
  bool hands_over = false;  ///< Whether ScaledNewton may finish what it cannot.
  /// Whether the last stage, which follows it, runs only if this one does not converge.
  bool may_suffice = false;
};

/// A chain to run from a number of starts.
struct Round {
  std::vector<Stage> stages{};
  std::string start;  ///< A start type, or "best".
  Index count = 1;
  Index max_iterations = 0;   ///< For a start, over all stages and escapes.
  bool improve = false;       ///< Take Problem::improve after converging.
  bool leave_saddle = false;  ///< Follow negative curvature after converging.
  bool closes_gap = false;    ///< Runs only if the bound is nearly met, and to no set tolerance.
};

/// The rounds that the settings ask for: one for named solvers, and the problem's plan for auto.
std::vector<Round> plan_rounds(const Registry& registry, const Problem& problem,
                               const Settings& settings);

/// The solver's entry. Throws, listing those that fit, if the problem lacks its form.
const SolverEntry& fitting_solver(const Registry& registry, const Problem& problem,
                                  const std::string& name);

/// `name`, or the default if it is empty. Throws if the manifold has no such retraction.
std::string retraction_name(const Registry& registry, const Manifold& manifold,
                            const std::string& name);

}  // namespace riemopt::detail
