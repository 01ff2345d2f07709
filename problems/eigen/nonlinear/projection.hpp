#pragma once

#include "eigen/nonlinear/split_form.hpp"

namespace riemopt::problems {

/// Finds the wanted eigenpairs in a subspace that grows until they are exact. If a time limit
/// unwinds the search, `located` holds the best so far.
void locate_by_projection(const SplitForm& t, const Goal& goal, Located& located);

}  // namespace riemopt::problems
