#pragma once

#include "eigen/polynomial.hpp"
#include "formula/graph/program.hpp"

namespace riemopt::problems {

/// Analytic functions fₖ(z), typed as formulas. Several threads may use them at once.
class ScalarFactors {
 public:
  /// Throws an Error for one that is not a number, or is not analytic near the target.
  ScalarFactors(const Value::List& formulas, Complex target);

  bool are_constant() const { return constant_; }
  /// The values, or their first or second derivatives.
  VectorXcd at(Complex z, int order = 0) const;
  /// Whether one of them jumps somewhere on that circle, as it does across a branch cut.
  bool jump_on(Complex centre, double radius) const;

 private:
  Index count_;
  bool constant_ = true;
  std::vector<formula::Program> programs_;
};

}  // namespace riemopt::problems
