#pragma once

#include <string>

#include "driver/remainder.hpp"

namespace riemopt::detail {

/// What the second-order test says about a critical point, in the sense of the cost.
struct Verdict {
  PointType type = PointType::unknown;
  bool strict = false;        ///< For a minimum: whether it has no flat direction.
  std::string reason{};       ///< Why the point is not `local`. It is empty exactly if it is.
  bool flat_descent = false;  ///< A better point lies along a direction without curvature.
};

/// The second-order test. Flat directions are searched for a lower cost, also along curved valleys.
/// If a lower point is found and `better` is not null, it goes there, and the type stays unknown.
Verdict second_order_test(PointTest& point, Eigen::MatrixXd* better = nullptr);

/// The products that a test may take after a solve of that many evaluations.
Index test_budget(Index evaluations);

}  // namespace riemopt::detail
