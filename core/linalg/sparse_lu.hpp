#pragma once

#include "riemopt/factorisation.hpp"

namespace riemopt::detail {

/// factorise() for sparse terms of size n. `nudge` is what a zero pivot costs the diagonal.
std::unique_ptr<Factorisation> sparse_lu(const std::vector<Term>& terms, Index n, bool complex,
                                         double nudge);

}  // namespace riemopt::detail
