#pragma once

#include <optional>

#include "riemopt/options.hpp"
#include "riemopt/problem.hpp"

namespace riemopt::detail {

/// If `point` names the arrays of a start, as in {X: x0.csv}, the same with each nested name
/// written as "X.U". Nothing if it is one array.
std::optional<Value> arrays_by_name(const Value& point);

/// The point of a `start` section that names its arrays. Those left out are random.
Point named_start(const Problem& problem, const Options& start);

}  // namespace riemopt::detail
