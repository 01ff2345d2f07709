#pragma once

#include "formula/problem/model.hpp"
#include "riemopt/composite.hpp"

namespace riemopt::formula {

/// A part for each formula under `subject_to`.
std::vector<Composite::Part> read_constraints(const std::shared_ptr<Model>& model,
                                              const Options& options);

/// Adds `details.constraints` for equalities whose multipliers are the last of `multipliers`.
void report_equalities(const std::vector<Composite::Part>& parts, ConstView x,
                       const Array& multipliers, Report& report);

struct SplitCost {
  Expr smooth;
  std::vector<Composite::Part> penalties;
  bool has_other_kinks = false;
};

/// Takes out each abs(...) whose entries are added to the cost with fixed, nonnegative weights.
SplitCost split_cost(const std::shared_ptr<Model>& model, Expr cost);

}  // namespace riemopt::formula
