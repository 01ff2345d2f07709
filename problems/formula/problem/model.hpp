#pragma once

#include <mutex>

#include "formula/language/scope.hpp"
#include "riemopt/registry.hpp"

namespace riemopt::formula {

struct Variable {
  std::string name;
  std::vector<Manifold::Part> parts;  ///< With offsets in the whole point.
  std::vector<Quantity> arrays;       ///< One for each part.
};

/// The variables and data of a `formula` section, as nodes of one graph.
class Model {
 public:
  Model(const Options& options, const Registry& registry);

  Graph graph;
  Scope scope{graph};
  std::vector<Variable> variables;
  /// For each variable, its number of columns if only their span counts, and else 0.
  std::vector<Index> spans;
  /// The product of the variables' manifolds.
  std::shared_ptr<const Manifold> manifold;
  /// The real arrays that make up a point.
  std::vector<Expr> inputs;
  /// Guards the graph once threads may build derivatives in it.
  std::mutex mutex;

  Index size() const { return manifold->rows() * manifold->cols(); }
  bool is_complex() const;

 private:
  void add_variable(const std::string& name, const Value& section, const Manifold& own,
                    Index first);
};

/// The name of one of several parts, or its number if it has none of its own.
std::string part_name(const std::vector<Manifold::Part>& parts, std::size_t k);

/// Whether a formula uses one of the keys of `names`.
bool mentions_any(const Value& formula, const std::string& key, const Value& names);

/// The formulas under a key, which holds one or a list.
std::vector<Translation> translate_all(const Scope& scope, const Options& options,
                                       const std::string& key, bool may_compare);

}  // namespace riemopt::formula
