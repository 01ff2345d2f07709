#pragma once

#include "formula/graph/graph.hpp"

namespace riemopt::formula {

struct Token {
  enum class Kind { number, imaginary, name, text, symbol, end };
  Kind kind;
  std::size_t begin;
  std::size_t end;
  std::string word{};
  double value = 0;
};

/// The last token has the kind `end`.
std::vector<Token> tokens_of(const std::shared_ptr<const Source>& source);

/// Throws an Error that quotes the text around that position.
[[noreturn]] void fail_near(const std::shared_ptr<const Source>& source, std::size_t position,
                            std::string_view cause);

}  // namespace riemopt::formula
