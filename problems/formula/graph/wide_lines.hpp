#pragma once

#include "formula/graph/loop.hpp"

// Entrywise work on one line, in the widest registers that the processor has. An entry's result
// does not depend on its place in the line, so a symmetric matrix stays symmetric.

namespace riemopt::formula::wide {

/// These are within 4 units in the last place. The last is the logarithm of such a cosh.
enum class Function { exp, expm1, log, log1p, sqrt, sin, cos, sinh, cosh, tanh, log_cosh };

/// On a shorter line, the call costs more than wide registers save in plain arithmetic.
inline constexpr Index shortest_line = 24;

/// Both arrays are contiguous. `exact` takes the entries outside the range of the fast method.
void apply(Function function, double (*exact)(double), const double* from, double* to, Index count);

/// αa + βb.
void combine(const Line& line, double alpha, double beta);
void multiply(const Line& line);
void divide(const Line& line);
/// Adds a·b to the result, whose step must not be zero.
void add_products(const Line& line);

}  // namespace riemopt::formula::wide
