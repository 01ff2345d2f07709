#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "riemopt/value.hpp"

// A formula is a graph of operations on real arrays. Its derivatives are further nodes of the same
// graph, so they can be differentiated again. A node is only a description: nothing is allocated
// for it until a Program needs its value.

namespace riemopt {
class Factorisation;
class SymmetricOperator;
}  // namespace riemopt

namespace riemopt::formula {

using Shape = std::vector<Index>;

/// The most axes that an array may have.
inline constexpr std::size_t most_axes = 6;
/// The most entries of a computed array, which then takes 2 GB.
inline constexpr Index most_entries = Index{1} << 28;
/// Any degree above 2, or no polynomial at all.
inline constexpr int not_quadratic = 3;

Index size_of(const Shape& shape);
/// As NumPy prints it.
std::string shape_text(const Shape& shape);

/// An operation cannot take its arguments. Whoever knows the place in the formula adds it.
class Misfit : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The text of a formula, and the key under which it was written.
struct Source {
  Value value;
  std::string key;
  std::string text;
};

/// A piece of a formula.
struct Place {
  std::shared_ptr<const Source> source{};
  std::size_t begin = 0;
  std::size_t end = 0;

  /// The key and the piece, for a message.
  std::string describe() const;
  /// Throws an Error with the file, the line, the piece and the cause.
  [[noreturn]] void fail(std::string_view cause) const;
};

/// The value of an array that depends on data alone.
struct Numbers {
  std::shared_ptr<const double> first;
  Shape strides;
};

/// Computes an operation's result. Several threads may call it at once.
using Kernel = std::function<void(const double* const* inputs, double* result, double* scratch)>;

/// How to compute a node, once the strides of its inputs are known.
struct Plan {
  Shape strides;
  Kernel kernel{};    ///< Empty if the result is a view of the first input.
  Index scratch = 0;  ///< The numbers that the kernel needs as workspace.
  Index offset = 0;   ///< Where a view begins.
};

struct Node;
class Graph;

/// A node of a graph, or null.
class Expr {
 public:
  Expr() = default;
  explicit Expr(const Node* node) : node_(node) {}
  const Node* operator->() const { return node_; }
  explicit operator bool() const { return node_ != nullptr; }
  // NOLINTNEXTLINE(modernize-use-nullptr): it takes the 0 of an ordering for a pointer.
  auto operator<=>(const Expr&) const = default;

 private:
  const Node* node_ = nullptr;
};

/// What a node does. The function that builds it, beside each subclass, has its shape rule.
class Operation {
 public:
  virtual ~Operation() = default;

  /// Nodes with the same key, inputs and shape are one node.
  virtual std::string key() const = 0;
  virtual Plan plan(Expr node, const std::vector<Shape>& strides) const = 0;
  /// The derivative: given the gradient of some number with respect to `node`, what that adds to
  /// its gradient with respect to one input. Null stands for zero.
  virtual Expr adjoint(Expr node, std::size_t input, Expr gradient) const = 0;
  /// The degree of the result as a polynomial in the variables. The default is for an operation
  /// that is linear in all its inputs together.
  virtual int degree(std::span<const Expr> inputs) const;
  /// False if the result is storage that only other kernels can read.
  virtual bool gives_numbers() const { return true; }
};

struct Node {
  Graph* graph;
  std::size_t id;  ///< Above those of its inputs.
  std::unique_ptr<const Operation> operation;
  std::vector<Expr> inputs;
  Shape shape;
  unsigned slots;  ///< A bit for each slot of input that it depends on.
  int degree;
  Place place;

  // What has been found out about a constant.
  mutable std::optional<Numbers> numbers{};
  mutable std::optional<bool> symmetric{};
  mutable std::shared_ptr<const SymmetricOperator> as_operator{};
  mutable std::shared_ptr<const Factorisation> factors{};

  Index size() const { return size_of(shape); }
  std::size_t rank() const { return shape.size(); }
  bool constant() const { return slots == 0; }
  template <class Type>
  const Type* as() const {
    return dynamic_cast<const Type*>(operation.get());
  }
};

using Indices = std::shared_ptr<const std::vector<int>>;

/// Owns the nodes. One thread uses it at a time.
class Graph {
 public:
  Graph() = default;
  Graph(const Graph&) = delete;
  Graph& operator=(const Graph&) = delete;

  /// The node that does this, which is new only if there is none yet. A single number that depends
  /// on data alone is computed at once.
  Expr add(std::unique_ptr<const Operation> operation, std::vector<Expr> inputs, Shape shape,
           unsigned slots = 0);
  /// The same, but null if there is none yet.
  Expr find(const Operation& operation, const std::vector<Expr>& inputs, const Shape& shape) const;

  /// Equal lists become one, so that they can be compared by address.
  Indices share(std::vector<int> indices);
  /// A number that it has not given before.
  Index fresh() { return ++fresh_; }

  /// New nodes are blamed on this.
  Place place;

 private:
  std::vector<std::unique_ptr<Node>> nodes_;
  std::map<std::string, Expr> known_;
  std::multimap<std::size_t, Indices> indices_;
  Index requests_ = 0;
  Index fresh_ = 0;
};

/// The roots and what they are computed from, inputs first. It does not look behind a node for
/// which `is_given` holds.
std::vector<Expr> ancestors(const std::vector<Expr>& roots,
                            const std::function<bool(Expr)>& is_given = {});

}  // namespace riemopt::formula
