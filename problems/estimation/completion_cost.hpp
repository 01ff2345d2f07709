#pragma once

#include "riemopt/data.hpp"
#include "riemopt/objective.hpp"

namespace riemopt::problems {

/// The squared error on the known entries, plus ridge·‖X‖², on fixed_rank(). It has Riemannian
/// derivatives, and a preconditioner that allows for how many entries each row and column has.
std::shared_ptr<const Objective> completion_cost(Data known, double ridge);

}  // namespace riemopt::problems
