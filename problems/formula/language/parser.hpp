#pragma once

#include <string>
#include <vector>

#include "formula/graph/graph.hpp"

namespace riemopt::formula {

/// The most characters in one formula.
inline constexpr std::size_t longest_formula = 10000;
/// How deeply brackets, calls, signs and powers may nest.
inline constexpr int deepest_formula = 100;

/// A piece of a formula, as Python's grammar reads it.
struct Syntax {
  enum class Kind {
    number,
    imaginary,
    name,
    text,
    none,
    ellipsis,
    negation,
    chain,      ///< children[0] operators[0] children[1] ..., from left to right.
    attribute,  ///< children[0].word
    call,       ///< children[0](children[1], ...)
    keyword,    ///< word=children[0], in a call.
    subscript,  ///< children[0][children[1]]
    slice,      ///< children[0]:children[1]:children[2]
    tuple,
    list,
    comparison,  ///< children[0] word children[1]
  };
  Kind kind;
  std::size_t begin = 0;
  std::size_t end = 0;
  std::string word{};
  double value = 0;
  std::vector<Syntax> children{};
  std::vector<std::string> operators{};
};

/// Throws an Error with the file, the line and the piece at fault.
Syntax parse(const std::shared_ptr<const Source>& source);

/// Whether a formula can use that as a name.
bool is_name(std::string_view word);

}  // namespace riemopt::formula
