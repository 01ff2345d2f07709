#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::problems {

void add_trace_problems(Registry& registry);
void add_stiefel_quadratic(Registry& registry);
void add_procrustes(Registry& registry);
void add_kohn_sham(Registry& registry);
void add_constrained_quadratic(Registry& registry);

}  // namespace riemopt::problems
