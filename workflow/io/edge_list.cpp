#include "io/edge_list.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "io/table_cells.hpp"

namespace riemopt::detail {
namespace {

/// Squares of sums of weights must not overflow.
constexpr double heaviest_edge = 1e50;
constexpr Index most_nodes = 1'000'000'000;

/// The lines of an edge list as fields. The first line decides what separates them.
class EdgeLines {
 public:
  explicit EdgeLines(TextFile& file) : file_(file) {}

  bool next() {
    while (const auto line = file_.next_line()) {
      std::string_view text = trim(*line);
      if (text.empty() || text.front() == '#' || text.front() == '%') continue;
      if (separator_ == 0) separator_ = separator_of(text);
      if (separator_ == ' ') text = text.substr(0, text.find(" #"));
      // NetworkX writes an edge's attributes as a dictionary.
      const std::size_t brace =
          separator_ == ' ' && text.ends_with('}') ? text.find(" {") : text.npos;
      split_cells(text.substr(0, brace), separator_, cells_);
      if (brace != text.npos) add_weight_from(text.substr(brace));
      while (!cells_.empty() && cells_.back().text.empty()) cells_.pop_back();
      if (!cells_.empty()) return true;
    }
    return false;
  }

  std::vector<std::string> fields() const {
    std::vector<std::string> names;
    names.reserve(cells_.size());
    for (const Cell& cell : cells_) names.push_back(cell.name());
    return names;
  }

  std::optional<double> weight(std::string text) const {
    if (separator_ == ';') std::ranges::replace(text, ',', '.');
    return parse_number(text);
  }

 private:
  static char separator_of(std::string_view line) {
    line = line.substr(0, std::min(line.find(" {"), line.find(" #")));
    for (const char mark : {';', ',', '|'}) {
      if (line.find(mark) != line.npos && line.find('\t') == line.npos) return mark;
    }
    // Names between tabs may hold spaces, but numbers may be set off by both.
    const bool numbers = line.find_first_not_of("0123456789+-.eE \t") == line.npos;
    return !numbers && line.find('\t') != line.npos ? '\t' : ' ';
  }

  void add_weight_from(std::string_view attributes) {
    constexpr std::string_view key = "'weight':";
    const std::size_t place = attributes.find(key);
    attributes.remove_prefix(place == attributes.npos ? 0 : place + key.size());
    cells_.push_back({place == attributes.npos
                          ? "1"
                          : trim(attributes.substr(0, attributes.find_first_of(",}")))});
  }

  TextFile& file_;
  char separator_ = 0;
  std::vector<Cell> cells_;
};

using Fields = std::vector<std::string>;

bool is_edge_header(const Fields& first, const Fields& second) {
  constexpr std::array<std::string_view, 10> pairs{
      "source target", "source destination", "from to", "src dst",   "src dest",
      "node1 node2",   "node_1 node_2",      "id1 id2", "head tail", "tail head"};
  const auto is_number = [](const std::string& field) { return parse_number(field).has_value(); };
  if (first.size() < 2 || std::ranges::any_of(first, is_number)) return false;
  // A weight that is missing or mistyped makes no header.
  if (first.size() == 3)
    return first[2].find_first_of("0123456789") != 0 && !cell_number(first[2], '.');
  return (!second.empty() && std::ranges::all_of(second, is_number)) ||
         std::ranges::count(pairs, lower_case(first[0] + " " + first[1])) > 0;
}

/// Which field of a line holds what.
struct EdgeColumns {
  std::size_t width;
  std::size_t from = 0;
  std::size_t to = 1;
  std::optional<std::size_t> weight{};
};

/// The first `labels` fields name the row. `names` heads the fields after them, if it is not empty.
EdgeColumns edge_columns(std::size_t width, std::size_t labels, const Fields& names) {
  if (width == labels + 2) return {width, labels, labels + 1};
  std::size_t weight = 2;
  for (std::size_t i = 0; i < 2 && names.size() == 3; ++i) {
    if (lower_case(names[i]) == "weight") weight = i;
  }
  return {width, labels + (weight == 0 ? 1 : 0), labels + (weight == 2 ? 1 : 2), labels + weight};
}

/// `rows` are the first few, without a header. A column of names may come before the numbers.
bool is_small_adjacency(const std::vector<Fields>& rows) {
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (rows[i].size() != rows.size() || parse_number(rows[i][i]) != 0.0) return false;
  }
  return true;
}

}  // namespace

int EdgeCollector::node(std::string_view name, std::string& fault) {
  // An id such as 007 is a name. NumPy's savetxt writes 7 as 7.0e+00.
  const bool padded = name.size() > 1 && name[0] == '0' && name[1] >= '0' && name[1] <= '9';
  Index number = padded ? -1 : parse_integer(name).value_or(-1);
  if (const auto real = padded || number >= 0 ? std::nullopt : parse_number(name);
      real && std::abs(*real) < 1e15) {
    if (*real < 0 || *real != std::floor(*real))
      fault = fmt::format("the node '{}' is neither a name nor a whole number from 0",
                          name.substr(0, 40));
    number = static_cast<Index>(*real);
  }
  if (name.empty()) fault = "a node has no name";
  const auto [place, fresh] = places_.try_emplace(
      number >= 0 ? std::to_string(number) : std::string(name), static_cast<int>(places_.size()));
  if (fresh) {
    graph_.nodes.push_back(place->first);
    numbers_.push_back(number);
  }
  return place->second;
}

std::string EdgeCollector::add(std::string_view from, std::string_view to, double weight) {
  if (!(std::abs(weight) <= heaviest_edge))
    return fmt::format("the weight is {}, but must be at most {} in size", weight, heaviest_edge);
  std::string fault;
  graph_.edges.push_back({node(from, fault), node(to, fault), weight});
  return fault;
}

bool EdgeCollector::fits(Index nodes) const {
  if (numbers_.empty()) return true;
  const auto [least, greatest] = std::ranges::minmax(numbers_);
  return least < 0 ? std::ssize(numbers_) <= nodes : greatest <= nodes - (least == 0 ? 1 : 0);
}

Graph EdgeCollector::finish(std::optional<Index> count) {
  if (std::ranges::any_of(numbers_, [](Index number) { return number < 0; }))
    return std::move(graph_);
  std::vector<Index> all = numbers_;
  std::ranges::sort(all);
  if (count) {
    require_memory(200 * static_cast<double>(*count), fmt::format("a graph of {} nodes", *count));
    const Index first = !all.empty() && all.front() == 0 ? 0 : 1;
    all.resize(static_cast<std::size_t>(*count));
    std::iota(all.begin(), all.end(), first);
  }
  graph_.nodes.clear();
  for (const Index number : all) graph_.nodes.push_back(std::to_string(number));
  for (Index& number : numbers_) number = std::ranges::lower_bound(all, number) - all.begin();
  for (Graph::Edge& edge : graph_.edges) {
    edge.from = static_cast<int>(numbers_[edge.from]);
    edge.to = static_cast<int>(numbers_[edge.to]);
  }
  return std::move(graph_);
}

std::optional<Graph> read_edge_list(TextFile& file, std::optional<bool> header,
                                    bool may_be_matrix) {
  std::vector<Fields> head;
  for (EdgeLines lines(file); head.size() < 5 && lines.next();) head.push_back(lines.fields());
  if (head.empty()) file.fail("the file has no edges");
  Fields first = head[0];
  const Fields second = head.size() > 1 ? head[1] : Fields();
  // Over the names of the rows, pandas writes an empty cell, and R's write.table none.
  const bool blank_corner = first[0].empty();
  if (blank_corner) first.erase(first.begin());
  if (first.size() > 3 || (blank_corner && (first.size() < 2 || header == false)))
    return std::nullopt;
  const bool numeric = !blank_corner && first.size() == 2 &&
                       parse_integer(first[0]).value_or(0) > 0 &&
                       parse_integer(first[1]).value_or(-1) >= 0;
  const Index nodes = numeric ? *parse_integer(first[0]) : 0;
  const Index edges = numeric ? *parse_integer(first[1]) : 0;
  const bool counts =
      numeric && header.value_or(second.size() == 3 || (second.empty() && edges == 0));
  const bool skip = counts || blank_corner || header.value_or(is_edge_header(first, second));
  if (skip) head.erase(head.begin());
  const bool labelled =
      blank_corner || (skip && !counts && first.size() > 1 && second.size() == first.size() + 1);
  if (labelled) {
    // As many rows of numbers as columns may be an adjacency matrix.
    if (head.empty() || (head.size() == first.size() && parse_number(second.back()) &&
                         second.size() > 1 && parse_number(second[1])))
      return std::nullopt;
  } else if (skip && !counts && second.size() > 3) {
    return std::nullopt;
  }
  if (may_be_matrix && !counts && !head.empty() && head.size() <= 3 && is_small_adjacency(head))
    return std::nullopt;

  file.rewind();
  EdgeLines lines(file);
  // Without weights, a line of counts looks like an edge until the rest has been seen.
  const bool doubtful = numeric && !skip && !header;
  if (skip || doubtful) lines.next();
  const Index first_line = file.line();
  if (counts && nodes > most_nodes)
    file.fail(fmt::format("a graph has at most {} nodes", most_nodes));
  const std::size_t width = head.empty() ? 2 : std::clamp<std::size_t>(head[0].size(), 2, 3);
  const EdgeColumns columns =
      edge_columns(labelled ? first.size() + 1 : width, labelled ? 1 : 0, skip ? first : Fields());
  EdgeCollector collector;
  while (lines.next()) {
    const Fields fields = lines.fields();
    if (fields.size() != columns.width) {
      file.fail(fmt::format("expected {}two nodes{}, but found {} {}",
                            labelled ? "a row's name, " : "", columns.weight ? " and a weight" : "",
                            fields.size(), fields.size() == 1 ? "field" : "fields"));
    }
    const std::string text = columns.weight ? fields[*columns.weight] : "";
    const std::optional<double> weight = columns.weight ? lines.weight(text) : 1;
    if (!weight) file.fail(fmt::format("the weight '{}' is not a number", text.substr(0, 40)));
    if (const std::string fault = collector.add(fields[columns.from], fields[columns.to], *weight);
        !fault.empty())
      file.fail(fault);
    for (std::size_t i = 0; counts && i < 2; ++i) {
      if (parse_integer(fields[i]).value_or(0) > nodes)
        file.fail(fmt::format("there is a node {}, but line {} declares {}", fields[i], first_line,
                              nodes));
    }
  }
  file.finish();
  const bool agrees = collector.edges() == edges || (collector.edges() / 2 == edges && counts);
  if (counts && !(agrees && collector.fits(nodes))) {
    throw Error(fmt::format("{}:{}: the line declares {} nodes and {} edges, but the file has {}",
                            file.path(), first_line, nodes, edges,
                            agrees ? "more nodes" : fmt::format("{} edges", collector.edges())));
  }
  if (counts) return collector.finish(nodes);
  if (doubtful && agrees && nodes <= most_nodes && collector.fits(nodes)) {
    Graph graph = collector.finish(nodes);
    graph.warnings.push_back(fmt::format(
        "line {} was read as the counts of nodes and edges; `header: false` reads it as an edge",
        first_line));
    return graph;
  }
  if (doubtful) collector.add(first[0], first[1], 1);
  if (collector.edges() == 0) file.fail("the file has no edges");
  return collector.finish();
}

}  // namespace riemopt::detail
