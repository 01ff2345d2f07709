#pragma once

#include "riemopt/registry.hpp"

namespace riemopt::problems {

void add_max_cut(Registry& registry);
void add_pose_graph(Registry& registry);

}  // namespace riemopt::problems
