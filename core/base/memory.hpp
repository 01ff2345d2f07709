#pragma once

#include <memory>

#include "riemopt/base.hpp"

namespace riemopt::detail {

/// Uninitialised numbers on a cache-line boundary, which the kernels read fastest.
/// Throws an Error that names `what` if they cannot fit.
std::shared_ptr<double> allocate_matrix(Index rows, Index cols, std::string_view what);

}  // namespace riemopt::detail
