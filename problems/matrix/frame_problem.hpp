#pragma once

#include "matrix/ritz.hpp"
#include "riemopt/problem.hpp"

namespace riemopt::problems {

/// A problem on the Stiefel or Grassmann manifold, whose multipliers are a symmetric matrix.
class FrameProblem : public Problem {
 public:
  using Problem::Problem;
  Array multipliers(ConstView x) const override;
};

/// Adds a summary line with the first few values.
void report_values(const char* title, ConstView values, Report& report);

}  // namespace riemopt::problems
