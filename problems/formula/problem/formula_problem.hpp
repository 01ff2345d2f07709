#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::formula {

std::unique_ptr<Problem> make_formula_problem(const Options& options, const Registry& registry);

}  // namespace riemopt::formula
