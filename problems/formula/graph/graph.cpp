#include "formula/graph/graph.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <limits>
#include <set>

#include "formula/graph/operations.hpp"
#include "formula/graph/program.hpp"

namespace riemopt::formula {
namespace {

/// Bounds the time and memory that a formula and its derivatives can take to build.
constexpr Index most_requests = 1'000'000;

std::string full_key(const Operation& operation, const std::vector<Expr>& inputs,
                     const Shape& shape) {
  std::string key = operation.key();
  for (const Expr input : inputs) key.append(" #").append(std::to_string(input->id));
  for (const Index length : shape) key.append(" ").append(std::to_string(length));
  return key;
}

}  // namespace

Index size_of(const Shape& shape) {
  Index size = 1;
  for (const Index length : shape) {
    if (length > std::numeric_limits<int>::max() || __builtin_mul_overflow(size, length, &size)) {
      throw Misfit(fmt::format("an array of shape {} is too large", shape_text(shape)));
    }
  }
  return size;
}

std::string shape_text(const Shape& shape) {
  return fmt::format("({}{})", fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
}

std::string Place::describe() const {
  constexpr std::size_t longest_quote = 120;
  if (!source) return "formula";
  std::string piece = source->text.substr(begin, end - begin);
  if (piece.size() > longest_quote) {
    std::size_t cut = longest_quote;
    while (cut > 0 && (static_cast<unsigned char>(piece[cut]) & 0xC0U) == 0x80U) --cut;
    piece = piece.substr(0, cut) + " ...";
  }
  std::ranges::replace_if(
      piece, [](char c) { return c >= 0 && c < ' '; }, ' ');
  return fmt::format("{}: in `{}`", source->key, piece);
}

void Place::fail(std::string_view cause) const {
  (source ? source->value : Value()).fail(fmt::format("{}: {}", describe(), cause));
}

int Operation::degree(std::span<const Expr> inputs) const {
  int highest = 0;
  for (const Expr input : inputs) highest = std::max(highest, input->degree);
  return highest;
}

Expr Graph::add(std::unique_ptr<const Operation> operation, std::vector<Expr> inputs, Shape shape,
                unsigned slots) {
  if (++requests_ > most_requests) {
    place.fail(
        fmt::format("the formula and its derivatives need more than {} operations", most_requests));
  }
  if (shape.size() > most_axes)
    throw Misfit(fmt::format("an array may have at most {} axes", most_axes));
  const Index size = size_of(shape);
  std::string key = full_key(*operation, inputs, shape);
  if (const auto found = known_.find(key); found != known_.end()) return found->second;

  for (const Expr input : inputs) slots |= input->slots;
  const int degree = slots == 0 ? 0 : std::min(operation->degree(inputs), not_quadratic);
  nodes_.push_back(
      std::make_unique<Node>(Node{this, nodes_.size(), std::move(operation), std::move(inputs),
                                  std::move(shape), slots, degree, place}));
  Expr node(nodes_.back().get());
  if (slots == 0 && size == 1 && !node->inputs.empty())
    node = number(*this, *fold(node).first, node->shape);
  known_.emplace(std::move(key), node);
  return node;
}

Expr Graph::find(const Operation& operation, const std::vector<Expr>& inputs,
                 const Shape& shape) const {
  const auto found = known_.find(full_key(operation, inputs, shape));
  return found == known_.end() ? Expr() : found->second;
}

Indices Graph::share(std::vector<int> indices) {
  const std::size_t hash = std::hash<std::string_view>()(
      {reinterpret_cast<const char*>(indices.data()), indices.size() * sizeof(int)});
  for (auto [known, last] = indices_.equal_range(hash); known != last; ++known) {
    if (*known->second == indices) return known->second;
  }
  return indices_.emplace(hash, std::make_shared<const std::vector<int>>(std::move(indices)))
      ->second;
}

std::vector<Expr> ancestors(const std::vector<Expr>& roots,
                            const std::function<bool(Expr)>& is_given) {
  std::vector<Expr> found;
  std::set<Expr> seen;
  const auto visit = [&](Expr node) {
    if (seen.insert(node).second) found.push_back(node);
  };
  for (const Expr root : roots) visit(root);
  // The list grows as it is read.
  for (std::size_t next = 0; next < found.size();) {
    const Expr node = found[next++];
    if (is_given && is_given(node)) continue;
    for (const Expr input : node->inputs) visit(input);
  }
  std::ranges::sort(found, {}, [](Expr node) { return node->id; });
  return found;
}

}  // namespace riemopt::formula
