#pragma once

#include <vector>

#include "riemopt/manifold.hpp"

namespace riemopt::detail {

/// A problem offers this to name the arrays of its point, so that a start can give them by name.
struct NamedParts {
  static constexpr const char* form_name = "NamedParts";
  std::vector<Manifold::Part> parts;
};

}  // namespace riemopt::detail
