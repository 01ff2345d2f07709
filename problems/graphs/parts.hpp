#pragma once

#include <vector>

#include "common/connected_parts.hpp"

namespace riemopt::problems {

/// For each node, the first node of its connected part. An edge has `from` and `to`.
template <class Edges>
std::vector<int> first_of_part(std::size_t nodes, const Edges& edges) {
  ConnectedParts parts(static_cast<Index>(nodes));
  for (const auto& edge : edges) parts.join(edge.from, edge.to);
  return parts.firsts();
}

}  // namespace riemopt::problems
