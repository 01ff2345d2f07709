#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "riemopt/registry.hpp"

namespace riemopt {

/// The outcome of one test of a derivative, a retraction or a manifold.
struct Check {
  std::string name;
  bool passed = false;
  /// How fast the error falls with the step on a log-log plot, where that is the test.
  /// `slope` is empty if the error is at rounding level for every step.
  std::optional<double> slope{};
  std::optional<double> expected_slope{};
  std::string detail{};
};

RIEMOPT_API Value to_value(const Check& check);

/// Tests the problem's derivatives against its values, and the retraction (the default if the name
/// is empty), at a seeded random point.
RIEMOPT_API std::vector<Check> check_problem(const Registry& registry, const Problem& problem,
                                             const std::string& retraction = "",
                                             std::uint64_t seed = 1);

/// Tests the laws that every manifold obeys, and each retraction registered for it.
RIEMOPT_API std::vector<Check> check_manifold(const Registry& registry, const Manifold& manifold,
                                              std::uint64_t seed = 1);
/// The same at a point of your choice, such as one near an edge.
RIEMOPT_API std::vector<Check> check_manifold(const Registry& registry, const Manifold& manifold,
                                              std::uint64_t seed, const Array& point);

}  // namespace riemopt
