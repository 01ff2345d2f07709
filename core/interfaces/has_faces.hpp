#pragma once

#include "riemopt/objective.hpp"

namespace riemopt::detail {

/// A problem offers this if its smooth parts have its own points. They then decide when a start has
/// converged, and lead it away from saddles.
struct HasFaces {
  static constexpr const char* form_name = "HasFaces";
  /// A smooth function made of all the problem's functions, by which their derivatives are checked.
  std::shared_ptr<const Objective> mixture;
};

}  // namespace riemopt::detail
