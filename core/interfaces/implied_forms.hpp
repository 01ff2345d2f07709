#pragma once

#include <string_view>

#include "riemopt/problem.hpp"

namespace riemopt::detail {

/// Offers the forms that follow from the one just offered. It names forms, so it is not in core.
void offer_implied_forms(std::string_view name, Problem& problem);

}  // namespace riemopt::detail
