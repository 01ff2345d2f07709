#pragma once

#include "formula/problem/constraints.hpp"
#include "formula/problem/cost.hpp"
#include "riemopt/lagrangian.hpp"

namespace riemopt::formula {

/// The vector Lagrangian under `equations`. `multipliers` is its input λ, or null.
std::shared_ptr<const Lagrangian> written_lagrangian(const std::shared_ptr<Model>& model,
                                                     const Options& options, Expr multipliers,
                                                     const Constraint* constraint);

/// ∇f − J'λ, with exact second derivatives. The manifold has a constraint, and both outlive it.
std::shared_ptr<const Lagrangian> lagrangian_of_cost(const Manifold& manifold, const Cost& cost);

/// For equations without multipliers: says so if one is far from zero beside its own slope, as it
/// may be when another in larger units fills the norm that the solver measures.
std::string unmet_equation(const Lagrangian& equations, ConstView x, double tolerance);

}  // namespace riemopt::formula
