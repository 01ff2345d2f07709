#pragma once

#include <string>

#include "riemopt/result.hpp"

namespace riemopt::output {

/// The first line of the summary: the problem, and the verdict.
std::string headline(const Result& result);

/// The solvers that ran, each once.
std::string solver_names(const Result& result);

/// How many runs of a sweep have each level of certificate.
std::map<std::string, Index> level_counts(const Result& result);

}  // namespace riemopt::output
