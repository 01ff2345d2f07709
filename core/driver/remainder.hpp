#pragma once

#include <optional>

#include "driver/scaled_model.hpp"

namespace riemopt::detail {

/// What a Newton step would still gain: ½g'H⁻¹g, which the units of the variables do not change.
struct Remainder {
  enum class Size {
    negligible,
    small,      ///< Enough for `converged`, though a few more steps may remove it.
    undecided,  ///< None was seen, but the budget ended before that was shown.
    large
  };
  Size size = Size::negligible;
  double decrease = 0;
  double tolerance = 0;    ///< The largest decrease that would be negligible.
  Eigen::MatrixXd step{};  ///< Newton's, downhill. It is empty if the gradient alone decided.
};

/// Tests at one point of a problem's Objective, which share their evaluations.
class PointTest {
 public:
  /// `start_cost` is where the run began. Large Hessians get that many `products` for a test.
  PointTest(const Problem& tested, Retraction& steps, ConstView x, double start_cost,
            Index products, Work& total);

  /// Whether the gradient alone shows that little remains. It takes at most one product.
  bool is_clearly_settled();
  const Remainder& remainder();

  /// Built on first use. It is dense for a few variables, and else only after make_dense().
  const ScaledModel& scaled();
  /// Replaces the model by a dense one, for a case that products did not settle. Returns false if
  /// it is dense already, or too large.
  bool make_dense();
  /// The products that one test may take. It is small where a dense model can take over.
  Index budget() const;
  /// A difference of costs near x that rounding explains.
  double noise();

  const Problem& problem;
  Retraction& retraction;
  Work& work;
  LocalModel model;
  const bool bounded;  ///< See has_constant_norm().

 private:
  void estimate_dense(Remainder& remainder);
  bool estimate_by_products(Remainder& remainder);
  bool approaches_zero(const Remainder& remainder);

  double start_cost_;
  Index budget_;
  std::optional<bool> clearly_settled_;
  std::optional<double> noise_;
  std::optional<ScaledModel> scaled_;
  std::optional<Remainder> remainder_;
};

}  // namespace riemopt::detail
