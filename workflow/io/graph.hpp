#pragma once

#include "io/edge_list.hpp"
#include "riemopt/options.hpp"

namespace riemopt::detail {

enum class GraphFormat { detect, edges, matrix };

/// Loads the undirected graph that an array key gives, as an adjacency matrix or a list of edges.
/// Each pair of nodes has at most one edge, with from < to, and the edges are in ascending order.
RIEMOPT_API Graph load_graph(const Options& options, const Value& array, GraphFormat format);

}  // namespace riemopt::detail
