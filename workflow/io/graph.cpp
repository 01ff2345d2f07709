#include "io/graph.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "io/array_spec.hpp"
#include "io/formats.hpp"

namespace riemopt::detail {
namespace {

/// The two directions of an edge are equal if they agree to this share, as in a symmetric matrix.
constexpr double same_weight = 1e-10;

/// The edges between two nodes.
struct NodePair {
  int low;
  int high;
  double up = 0;  // The weights from the lower to the higher node, added up.
  double down = 0;
  Index ups = 0;
  Index downs = 0;

  bool is_mirrored() const {
    return ups == downs && std::abs(up - down) <= same_weight * std::abs(up);
  }
};

/// Takes the edges out of the graph. Loops are dropped, since no cut holds them.
std::vector<NodePair> take_pairs(Graph& graph) {
  std::vector<Graph::Edge> edges = std::exchange(graph.edges, {});
  if (const auto loops =
          std::erase_if(edges, [](const auto& edge) { return edge.from == edge.to; }))
    graph.warnings.push_back(fmt::format("self-loops are left out; the graph has {}", loops));
  const auto ends = [](const Graph::Edge& edge) {
    return std::pair(std::min(edge.from, edge.to), std::max(edge.from, edge.to));
  };
  if (!std::ranges::is_sorted(edges, {}, ends)) std::ranges::stable_sort(edges, {}, ends);
  std::vector<NodePair> pairs;
  for (const Graph::Edge& edge : edges) {
    const auto [low, high] = ends(edge);
    if (pairs.empty() || pairs.back().low != low || pairs.back().high != high)
      pairs.push_back({low, high});
    (edge.from == low ? pairs.back().up : pairs.back().down) += edge.weight;
    ++(edge.from == low ? pairs.back().ups : pairs.back().downs);
  }
  return pairs;
}

/// A list that has every edge in both directions means each once. Otherwise repeats add up.
Graph merged(Graph graph) {
  const std::vector<NodePair> pairs = take_pairs(graph);
  const bool mirrored = std::ranges::all_of(pairs, &NodePair::is_mirrored);
  Index repeats = 0;
  for (const NodePair& pair : pairs) {
    repeats += pair.ups + (mirrored ? 0 : pair.downs) - 1;
    const double weight = mirrored ? pair.up : pair.up + pair.down;
    if (weight != 0) graph.edges.push_back({pair.low, pair.high, weight});
  }
  if (repeats > 0)
    graph.warnings.push_back(fmt::format("repeated edges add up; the graph has {}", repeats));
  return graph;
}

Graph graph_of_matrix(const Value& array, const Data& matrix) {
  if (matrix.rows() != matrix.cols()) {
    array.fail(
        fmt::format("the graph is {} × {}: an adjacency matrix is square, and a list of edges "
                    "has 2 or 3 columns, which `columns` can choose",
                    matrix.rows(), matrix.cols()));
  }
  const Labels& labels = matrix.labels();
  if (!labels.rows.empty() && labels.rows != labels.columns &&
      std::ranges::is_permutation(labels.rows, labels.columns)) {
    array.fail(
        "the rows and the columns of the adjacency matrix name the nodes in different orders");
  }
  Graph graph{labels.rows.empty() ? labels.columns : labels.rows, {}};
  while (std::ssize(graph.nodes) < matrix.rows())
    graph.nodes.push_back(std::to_string(graph.nodes.size() + 1));
  const auto add = [&](int i, int j, double weight) {
    if (weight != 0) graph.edges.push_back({j, i, weight});
  };
  for (int j = 0; j < matrix.cols(); ++j) {
    if (matrix.is_sparse()) {
      const SparseColumns& a = matrix.sparse();
      for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) add(a.rows[e], j, a.values[e]);
    } else {
      const auto column = matrix.dense().col(j);
      for (int i = 0; i < column.size(); ++i) add(i, j, column(i));
    }
  }
  const std::vector<NodePair> pairs = take_pairs(graph);
  const bool triangular = std::ranges::count(pairs, 0, &NodePair::ups) == std::ssize(pairs) ||
                          std::ranges::count(pairs, 0, &NodePair::downs) == std::ssize(pairs);
  for (const NodePair& pair : pairs) {
    if (!triangular && !pair.is_mirrored()) {
      array.fail(
          fmt::format("the adjacency matrix is not symmetric: entry ({0}, {1}) is {2}, but "
                      "({1}, {0}) is {3}",
                      pair.low + 1, pair.high + 1, pair.down, pair.up));
    }
    graph.edges.push_back({pair.low, pair.high, pair.ups > 0 ? pair.up : pair.down});
  }
  return graph;
}

Graph graph_of_rows(const Value& array, const Data& rows) {
  if (rows.cols() != 2 && rows.cols() != 3) {
    array.fail(fmt::format("a list of edges has 2 or 3 columns, not {}; `columns` can choose them",
                           rows.cols()));
  }
  const Data dense = rows.to_dense();
  EdgeCollector collector;
  for (Index i = 0; i < rows.rows(); ++i) {
    const auto row = dense.dense().row(i);
    const std::string fault = collector.add(fmt::format("{}", row(0)), fmt::format("{}", row(1)),
                                            row.size() == 3 ? row(2) : 1);
    if (!fault.empty()) array.fail(fmt::format("edge {}: {}", i + 1, fault));
  }
  return merged(collector.finish());
}

bool has_named_nodes(const Value& array) {
  const auto names_a_node = [](const Value& edge) {
    return edge.kind() == Value::Kind::list &&
           std::ranges::count(edge.items(), Value::Kind::text, &Value::kind) > 0;
  };
  return array.kind() == Value::Kind::list && std::ranges::any_of(array.items(), names_a_node);
}

Graph graph_of_names(const Value& array) {
  EdgeCollector collector;
  for (const Value& edge : array.items()) {
    Value::List fields;
    if (edge.kind() == Value::Kind::list) fields = edge.items();
    if (edge.kind() == Value::Kind::numbers) {
      for (const double number : edge.numbers()) fields.emplace_back(number);
    }
    if (fields.size() != 2 && fields.size() != 3)
      edge.fail("an edge is two nodes and perhaps a weight");
    const auto name = [](const Value& node) {
      return node.is_number() ? fmt::format("{}", node.number()) : node.text();
    };
    const std::string fault = collector.add(name(fields[0]), name(fields[1]),
                                            fields.size() == 3 ? fields[2].number() : 1);
    if (!fault.empty()) edge.fail(fault);
  }
  return merged(collector.finish());
}

/// A file with keys that choose a part of it is read as a table.
std::optional<Graph> graph_of_text(const Value& array, GraphFormat format) {
  const bool keyed = array.kind() == Value::Kind::map;
  std::optional<bool> header;
  for (const auto& [key, value] : keyed ? array.entries() : Value::Map()) {
    if (key == "header") {
      header = value.flag();
    } else if (key != "file" && (key != "transpose" || value.flag())) {
      return std::nullopt;
    }
  }
  const std::string path = resolve_path(keyed ? array.at("file") : array);
  try {
    if (!is_plain_text(path)) return std::nullopt;
    TextFile file(path);
    return read_edge_list(file, header, format == GraphFormat::detect);
  } catch (const Error& error) {
    rethrow_at(array, error);
  }
}

}  // namespace

Graph load_graph(const Options& options, const Value& array, GraphFormat format) {
  if (format != GraphFormat::matrix) {
    if (has_named_nodes(array)) return graph_of_names(array);
    if (auto graph = is_file(array) ? graph_of_text(array, format) : std::nullopt)
      return merged(std::move(*graph));
  }
  const Data data = options.load(array);
  bool edges = format == GraphFormat::edges;
  if (format == GraphFormat::detect && !data.is_sparse() &&
      (data.cols() == 2 || data.cols() == 3)) {
    edges = data.rows() != data.cols() || !data.dense().diagonal().isZero(0);
  }
  Graph graph = edges ? graph_of_rows(array, data) : graph_of_matrix(array, data);
  if (edges && format == GraphFormat::detect && data.rows() == data.cols() &&
      data.dense() == data.dense().transpose()) {
    graph.warnings.emplace_back(
        "the graph was read as a list of edges; `format: matrix` reads it "
        "as an adjacency matrix");
  }
  return graph;
}

}  // namespace riemopt::detail
