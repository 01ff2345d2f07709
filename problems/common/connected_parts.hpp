#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "riemopt/base.hpp"

namespace riemopt::problems {

/// The connected parts of a graph whose edges come one at a time.
class ConnectedParts {
 public:
  explicit ConnectedParts(Index nodes) : parents_(nodes), count_(nodes) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  Index count() const { return count_; }

  /// The first node of the part that holds this one.
  int first(int node) {
    while (parents_[node] != node) node = parents_[node] = parents_[parents_[node]];
    return node;
  }

  void join(int a, int b) {
    const auto [low, high] = std::minmax({first(a), first(b)});
    parents_[high] = low;
    if (low != high) --count_;
  }

  /// first() of each node.
  std::vector<int> firsts() {
    // A parent comes before its children, so it is settled by then.
    for (int& parent : parents_) parent = parents_[parent];
    return parents_;
  }

 private:
  std::vector<int> parents_;
  Index count_;
};

}  // namespace riemopt::problems
