#pragma once

#include "composite/augmented.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::solvers {

/// Minimises an augmented Lagrangian, by the Newton method that suits its variables.
class InnerSolve {
 public:
  enum class End { reached, stalled, out_of_steps, abandoned };

  InnerSolve(const SolverContext& context, const std::shared_ptr<const Objective>& objective);

  /// `is_done` may end it after any step, as `abandoned`. The gradient is to fall below `target`.
  End run(Iterate& iterate, const std::function<bool(const Iterate&)>& is_done);
  /// From now on, takes steps that do not depend on the variables' units.
  void mind_units() { scaled_ = true; }

 private:
  Problem problem_;
  Retraction& retraction_;
  Work& work_;
  bool scaled_;
};

}  // namespace riemopt::solvers
