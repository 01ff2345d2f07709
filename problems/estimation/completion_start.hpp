#pragma once

#include "riemopt/data.hpp"

namespace riemopt::problems {

/// Writes U, s and V near the leading singular vectors of the known entries. The manifold must
/// still restore them.
void completion_start(const Data& known, double ridge, Random random, View x);

}  // namespace riemopt::problems
