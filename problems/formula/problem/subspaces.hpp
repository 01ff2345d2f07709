#pragma once

#include "formula/problem/cost.hpp"

namespace riemopt::formula {

/// Says so if the cost at x changes with the basis of a `grassmann` variable. Solvers never turn
/// the basis, so they would stop where the cost can still fall.
std::string basis_dependence(const Model& model, const Objective& cost, ConstView x);

}  // namespace riemopt::formula
