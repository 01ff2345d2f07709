#pragma once

#include "formula/language/operand.hpp"
#include "riemopt/options.hpp"

namespace riemopt::formula {

/// One entry of `data`: a number, an array in any format, or a list of arrays of one shape.
Operand load_operand(Graph& graph, const Options& options, const Value& value);

}  // namespace riemopt::formula
