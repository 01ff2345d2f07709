#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "io/text_file.hpp"

namespace riemopt::detail {

/// A weighted graph with named nodes.
struct Graph {
  struct Edge {
    int from;
    int to;
    double weight;
  };
  std::vector<std::string> nodes;
  std::vector<Edge> edges;
  std::vector<std::string> warnings{};
};

/// Collects edges by the names of their nodes.
class EdgeCollector {
 public:
  /// Returns what is wrong with the edge, or nothing.
  std::string add(std::string_view from, std::string_view to, double weight);

  Index edges() const { return std::ssize(graph_.edges); }
  /// Whether every node is a number that a graph of that many nodes can have, from 0 or from 1.
  bool fits(Index nodes) const;
  /// Nodes that are all numbers come in their order, and others in the order of the edges. With a
  /// `count` that fits(), the numbers without an edge are nodes too.
  Graph finish(std::optional<Index> count = std::nullopt);

 private:
  int node(std::string_view name, std::string& fault);

  Graph graph_;
  std::unordered_map<std::string, int> places_;
  std::vector<Index> numbers_;  // Of each node, or −1 for a name.
};

/// Reads lines of two nodes and perhaps a weight, as they are written. Returns nothing if the file
/// is a table of another shape, or with `may_be_matrix` a small square with a zero diagonal.
/// `header` says whether the first line has names or counts, if the user has said so.
std::optional<Graph> read_edge_list(TextFile& file, std::optional<bool> header, bool may_be_matrix);

}  // namespace riemopt::detail
