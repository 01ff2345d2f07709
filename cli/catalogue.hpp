#pragma once

#include <array>
#include <string>
#include <vector>

#include "riemopt/registry.hpp"

namespace riemopt::cli {

/// What section_options() knows.
inline constexpr std::array section_names{"config",    "manifold", "solver", "start", "file",
                                          "generator", "tensor",   "tune",   "range"};

bool fits(const Registry& registry, const SolverEntry& solver, const ProblemEntry& problem);

std::vector<std::string> solvers_for(const Registry& registry, const ProblemEntry& problem);
std::vector<std::string> problems_for(const Registry& registry, const SolverEntry& solver);
std::vector<std::string> retractions_of(const Registry& registry, const std::string& manifold);

std::string joined(const std::vector<std::string>& words, std::string_view separator = ", ");

/// A key's type, range and default in words, such as "integer ≥ 1, default 10".
std::string option_facts(const Option& option);

/// Breaks text into lines of at most 100 columns. The first begins at column `indent` already.
std::string wrapped(const std::string& text, std::size_t indent);

}  // namespace riemopt::cli
