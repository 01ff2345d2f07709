#pragma once

#include <string>
#include <vector>

#include "riemopt/solve.hpp"

namespace riemopt::detail {

/// A section written as a name or as {type, ...}, split into its type and its other keys.
struct TypedSection {
  Value type;
  Value keys;
};

/// `fallback` is the type when none is written; if it is empty, the type is required.
TypedSection split_type(const Value& section, const std::string& owner,
                        const std::string& fallback = "");

/// The section as a map with `type` first, followed by `keys`.
Value with_type(const std::string& type, const Value& keys);

/// Builds a problem. An error that names no place is given that of the problem's section.
std::unique_ptr<Problem> build_problem(const Registry& registry, const ProblemEntry& entry,
                                       const Options& options);

/// The keys that every solver has.
const std::vector<Option>& solver_options();

struct SolverChain {
  std::vector<SolverSettings> solvers;
  std::vector<Value> types;  ///< The names as written, with their places.
  Value filled;              ///< The section with its defaults.
};

/// Reads a `solver` section. Limits that it does not state come from `inherited`.
SolverChain read_solvers(const Registry& registry, const Value& section,
                         const SolverSettings& inherited = {});

}  // namespace riemopt::detail
