#include "formula/language/tokens.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "formula/language/parser.hpp"

namespace riemopt::formula {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }
bool is_word_part(char c) { return is_letter(c) || is_digit(c); }
bool continues_character(char c) { return (static_cast<unsigned char>(c) & 0xC0U) == 0x80U; }

/// What people bring from other languages.
constexpr std::array<std::pair<std::string_view, std::string_view>, 7> foreign_symbols{{
    {"^", "`^` is not a power; write `**`, as in x**2"},
    {".^", "`.^` is not a power; write `**`, as in x**2"},
    {".*", "write `*` for the product of entries, and `@` for the matrix product"},
    {"./", "write `/`, which divides entry by entry"},
    {"\\", "write solve(A, b) for A⁻¹b"},
    {"//", "there is no `//`; write `/`"},
    {"−", "that is not a plain minus sign; write `-`"},
}};

/// Longer ones come first.
constexpr std::array<std::string_view, 20> symbols{"...", "**", "==", "<=", ">=", "+", "-",
                                                   "*",   "/",  "@",  "(",  ")",  "[", "]",
                                                   ",",   ":",  ".",  "=",  "<",  ">"};

Token number_at(const std::shared_ptr<const Source>& source, std::size_t begin) {
  const std::string& text = source->text;
  Token token{Token::Kind::number, begin, begin};
  const auto [stop, error] =
      std::from_chars(text.data() + begin, text.data() + text.size(), token.value);
  token.end = stop - text.data();
  if (error != std::errc()) fail_near(source, begin, "the number is beyond the range of a double");
  if (text[token.end] == 'j' || text[token.end] == 'J') {
    token.kind = Token::Kind::imaginary;
    ++token.end;
  }
  if (is_word_part(text[token.end])) {
    fail_near(source, begin,
              "a name follows a number; write `*` between them, or 1j for the imaginary unit");
  }
  return token;
}

Token token_at(const std::shared_ptr<const Source>& source, std::size_t begin, bool after_value) {
  const std::string_view rest = std::string_view(source->text).substr(begin);
  const auto taking = [&](Token::Kind kind, std::size_t length) {
    return Token{kind, begin, begin + length, std::string(rest.substr(0, length))};
  };
  if (is_digit(rest[0]) || (rest[0] == '.' && rest.size() > 1 && is_digit(rest[1])))
    return number_at(source, begin);
  if (is_letter(rest[0]))
    return taking(Token::Kind::name, std::ranges::find_if_not(rest, is_word_part) - rest.begin());
  if (rest[0] == '\'' && after_value)
    fail_near(source, begin, "`'` is not a transpose; write .T, or .H to conjugate too");
  if (rest[0] == '\'' || rest[0] == '"') {
    const std::size_t close = rest.find(rest[0], 1);
    if (close == std::string_view::npos) fail_near(source, begin, "the quote is not closed");
    return {Token::Kind::text, begin, begin + close + 1, std::string(rest.substr(1, close - 1))};
  }
  for (const auto& [symbol, remedy] : foreign_symbols) {
    if (rest.starts_with(symbol)) fail_near(source, begin, remedy);
  }
  for (const std::string_view symbol : symbols) {
    if (rest.starts_with(symbol)) return taking(Token::Kind::symbol, symbol.size());
  }
  std::size_t length = 1;
  while (length < rest.size() && continues_character(rest[length])) ++length;
  fail_near(source, begin,
            fmt::format("the character `{}` has no meaning in a formula", rest.substr(0, length)));
}

}  // namespace

void fail_near(const std::shared_ptr<const Source>& source, std::size_t position,
               std::string_view cause) {
  constexpr std::size_t context = 30;
  const std::string& text = source->text;
  std::size_t begin = position - std::min(position, context);
  std::size_t end = std::min(position + context, text.size());
  while (begin > 0 && continues_character(text[begin])) --begin;
  while (end < text.size() && continues_character(text[end])) ++end;
  Place{source, begin, end}.fail(fmt::format("at character {}: {}", position + 1, cause));
}

std::vector<Token> tokens_of(const std::shared_ptr<const Source>& source) {
  const std::string& text = source->text;
  if (text.size() > longest_formula) {
    Place{source, 0, text.size()}.fail(
        fmt::format("it has {} characters, but the limit is {}; name parts of it under `let`",
                    text.size(), longest_formula));
  }
  std::vector<Token> tokens;
  for (std::size_t at = 0; (at = text.find_first_not_of(" \t\r\n", at)) != std::string::npos;) {
    const bool after_value =
        !tokens.empty() && (tokens.back().kind == Token::Kind::name || tokens.back().word == ")" ||
                            tokens.back().word == "]");
    at = tokens.emplace_back(token_at(source, at, after_value)).end;
  }
  tokens.push_back({Token::Kind::end, text.size(), text.size()});
  return tokens;
}

bool is_name(std::string_view word) {
  return !word.empty() && is_letter(word[0]) && std::ranges::all_of(word, is_word_part) &&
         word != "None";
}

}  // namespace riemopt::formula
