#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

namespace riemopt::problems {

/// For each node, the first node of its connected part. An edge has `from` and `to`.
template <class Edges>
std::vector<int> first_of_part(std::size_t nodes, const Edges& edges) {
  std::vector<int> parents(nodes);
  std::iota(parents.begin(), parents.end(), 0);
  const auto root = [&](int i) {
    while (parents[i] != i) i = parents[i] = parents[parents[i]];
    return i;
  };
  for (const auto& edge : edges) {
    const int from = root(edge.from);
    const int to = root(edge.to);
    parents[std::max(from, to)] = std::min(from, to);
  }
  for (int& parent : parents) parent = parents[parent];
  return parents;
}

}  // namespace riemopt::problems
