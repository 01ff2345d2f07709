#pragma once

#include "riemopt/problem.hpp"
#include "riemopt/vector_map.hpp"

namespace riemopt {

/// The form "minimise the sum of the squares of some residuals". It is that Objective too.
class RIEMOPT_API LeastSquares final : public Objective {
 public:
  static constexpr const char* form_name = "LeastSquares";

  explicit LeastSquares(std::shared_ptr<const VectorMap> residuals);

  const VectorMap& residuals() const { return *residuals_; }
  std::unique_ptr<Local> local() const override;

 private:
  std::shared_ptr<const VectorMap> residuals_;
};

/// Offers both forms, and reports the standard errors of the answer's entries.
class RIEMOPT_API LeastSquaresProblem : public Problem {
 public:
  LeastSquaresProblem(std::shared_ptr<const Manifold> manifold,
                      std::shared_ptr<const VectorMap> residuals);

  void explain(ConstView x, const Result& result, Report& report) const override;
};

}  // namespace riemopt
