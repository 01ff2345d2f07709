#pragma once

#include "formula/language/operand.hpp"

namespace riemopt::formula {

/// A function that a formula can call.
struct Function {
  /// The arguments, in the order of `parameters`. One that was left out is None.
  struct Call {
    Graph& graph;
    std::vector<Operand> arguments;

    const Operand& operator[](std::size_t i) const { return arguments[i]; }
    bool has(std::size_t i) const { return arguments[i].kind != Operand::Kind::none; }
  };

  std::string name;
  std::vector<std::string> parameters;
  std::size_t required;
  Quantity (*apply)(const Call&);
  /// How many of the last parameters must be named, since NumPy has others in their place.
  std::size_t by_name_only = 0;
};

const std::vector<Function>& library();

/// Every function with its parameters, for the help.
std::string library_text();

}  // namespace riemopt::formula
