#pragma once

#include "riemopt/problem.hpp"
#include "riemopt/vector_map.hpp"

namespace riemopt {

/// A smooth cost, with constraints and ℓ1 terms.
struct Composite {
  enum class Kind {
    zero,         ///< The constraints map(x) = 0.
    nonnegative,  ///< The constraints map(x) ≥ 0.
    absolute      ///< Σ weightsᵢ·|mapᵢ(x)| is added to the cost.
  };
  struct Part {
    Kind kind = Kind::zero;
    std::shared_ptr<const VectorMap> map{};
    std::vector<double> weights{1};  ///< For `absolute`: one for all values, or one for each.
  };

  std::shared_ptr<const Objective> smooth{};  ///< With Euclidean derivatives.
  std::vector<Part> parts{};
};

/// Measures a point by the KKT conditions, with the multipliers that fit it best. It offers no
/// Objective, so that no solver can ignore the parts. Its second-order test keeps the active
/// constraints and the zeros as they are.
class RIEMOPT_API CompositeProblem : public Problem {
 public:
  CompositeProblem(const std::shared_ptr<const Manifold>& manifold, Composite composite);

  Measurement measure(ConstView x) const override;
  Measurement measure_exact(ConstView x) const override;
  double scale(ConstView x) const override;
  double violation(ConstView x) const override;
  std::optional<SmoothPart> smooth_part(ConstView x) const override;
  std::vector<Attempt> plan() const override;
  /// Those of the manifold's own equations, then those of the constraints in order. With them,
  /// the cost's gradient is Σλᵢ∇cᵢ, so those of inequalities are not negative.
  Array multipliers(ConstView x) const override;
  /// Adds `details.constraints` and `details.zeros`.
  void explain(ConstView x, const Result& result, Report& report) const override;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace riemopt
