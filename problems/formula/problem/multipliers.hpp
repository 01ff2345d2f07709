#pragma once

#include "formula/problem/model.hpp"

namespace riemopt::formula {

/// The named arrays that a Lagrangian's vector λ stands for.
struct Multipliers {
  Expr vector;  ///< Null if there are none.
  std::vector<std::pair<std::string, Quantity>> arrays;
};

/// Reads `multipliers`, and defines their names. They must hold a number for each of that many
/// constraints, which decides whether they are symmetric, complex or Hermitian.
Multipliers define_multipliers(Model& model, const Options& options, Index constraints);

}  // namespace riemopt::formula
