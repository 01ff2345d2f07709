#pragma once

#include <map>

#include "formula/language/operand.hpp"
#include "formula/language/parser.hpp"

namespace riemopt::formula {

/// A formula that has become part of a graph.
struct Translation {
  Operand value;         ///< For a comparison, its left side less its right.
  std::string relation;  ///< Such as "==", or empty.
  Place place;

  /// Throws an Error unless the value is an array.
  Quantity array() const;
};

/// The names that formulas can use.
class Scope {
 public:
  explicit Scope(Graph& graph) : graph_(graph) {}

  /// `where` is blamed if the name is taken, or is none. A table's columns become names too, as
  /// long as nothing else has them.
  void define(const std::string& name, Operand value, const Value& where);

  /// Reads text or a number. `key` names it in messages. Throws an Error for any mistake.
  Translation translate(const Value& formula, const std::string& key,
                        bool may_compare = false) const;

 private:
  class Translator;

  Graph& graph_;
  std::map<std::string, Operand, std::less<>> names_;
};

}  // namespace riemopt::formula
