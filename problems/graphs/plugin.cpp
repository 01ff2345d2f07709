#include "graphs/entries.hpp"

RIEMOPT_PLUGIN(registry) {
  riemopt::problems::add_max_cut(registry);
  riemopt::problems::add_pose_graph(registry);
}
