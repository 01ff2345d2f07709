#include "formula/language/scope.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "base/names.hpp"
#include "formula/language/library.hpp"

namespace riemopt::formula {
namespace {

Quantity combined(const Quantity& a, std::string_view symbol, const Quantity& b) {
  if (symbol == "@") return matmul(a, b);
  common_shape(a.shape(), b.shape());  // Throws with the shapes as they were written.
  if (symbol == "+") return a + b;
  if (symbol == "-") return a - b;
  if (symbol == "*") return a * b;
  return symbol == "/" ? a / b : power(a, b);
}

Operand group_of(Operand::Kind kind, std::vector<Operand> items = {}) {
  Operand result;
  result.kind = kind;
  result.items = std::move(items);
  return result;
}

bool is_truth(const Syntax& syntax) {
  if (syntax.kind == Syntax::Kind::list || syntax.kind == Syntax::Kind::tuple)
    return !syntax.children.empty() && std::ranges::all_of(syntax.children, is_truth);
  return syntax.kind == Syntax::Kind::name && (syntax.word == "True" || syntax.word == "False");
}

const std::vector<Syntax>& indices_of(const Syntax& brackets) {
  if (std::ranges::any_of(brackets.children, is_truth))
    throw Misfit("True and False cannot be an index; give the positions, or multiply by them");
  return brackets.children;
}

const Function& function_named(const std::string& name) {
  if (const Function* found = detail::find_named(library(), name)) return *found;
  if (name == "dot" || name == "matmul") throw Misfit("write a @ b for a product");
  throw Misfit(fmt::format("there is no function '{}'{}", name,
                           detail::suggest(name, detail::names_of(library()))));
}

}  // namespace

class Scope::Translator {
 public:
  Translator(const Scope& scope, std::shared_ptr<const Source> source)
      : graph_(scope.graph_), names_(scope.names_), source_(std::move(source)) {}

  Operand operator()(const Syntax& syntax) {
    const Place outer = std::exchange(graph_.place, {source_, syntax.begin, syntax.end});
    try {
      Operand result = meaning(syntax);
      graph_.place = outer;
      return result;
    } catch (const Misfit& misfit) {
      graph_.place.fail(misfit.what());
    }
  }

 private:
  using Kind = Syntax::Kind;

  Quantity scalar(double value) { return {number(graph_, value)}; }

  std::vector<Operand> all(const std::vector<Syntax>& children) {
    std::vector<Operand> result;
    result.reserve(children.size());
    for (const Syntax& child : children) result.push_back((*this)(child));
    return result;
  }

  Operand meaning(const Syntax& syntax) {
    const std::vector<Syntax>& children = syntax.children;
    switch (syntax.kind) {
      case Kind::number:
        return scalar(syntax.value);
      case Kind::imaginary:
        return Quantity{number(graph_, 0), number(graph_, syntax.value)};
      case Kind::name:
        return look_up(syntax.word);
      case Kind::text: {
        Operand result = group_of(Operand::Kind::text);
        result.text = syntax.word;
        return result;
      }
      case Kind::ellipsis:
        return group_of(Operand::Kind::ellipsis);
      case Kind::negation:
        return -(*this)(children[0]).array();
      case Kind::chain:
        return chain(syntax);
      case Kind::comparison:
        return combined((*this)(children[0]).array(), "-", (*this)(children[1]).array());
      case Kind::attribute:
        return is_module(children[0]) ? built_in(syntax.word, {"pi", "newaxis"})
                                      : attribute((*this)(children[0]), syntax.word);
      case Kind::call:
        return call(syntax);
      case Kind::subscript: {
        const Operand whole = (*this)(children[0]);
        return subscript(whole, all(indices_of(children[1])));
      }
      case Kind::slice:
        return group_of(Operand::Kind::slice, all(children));
      case Kind::tuple:
      case Kind::list:
        return group_of(Operand::Kind::sequence, all(children));
      case Kind::none:
      case Kind::keyword:
        break;
    }
    return {};
  }

  Operand chain(const Syntax& syntax) {
    Operand result = (*this)(syntax.children[0]);
    for (std::size_t i = 1; i < syntax.children.size(); ++i) {
      const Operand next = (*this)(syntax.children[i]);
      if (i + 1 < syntax.children.size()) graph_.place.end = syntax.children[i].end;
      if (result.kind != Operand::Kind::array && next.kind != Operand::Kind::array)
        throw Misfit("a list takes no arithmetic; write array([...])");
      result = combined(result.array(), syntax.operators[i - 1], next.array());
      graph_.place.end = syntax.end;
    }
    return result;
  }

  Operand look_up(const std::string& name) {
    if (const auto found = names_.find(name); found != names_.end()) return found->second;
    std::vector<std::string> known;
    std::vector<std::string> tables;
    for (const auto& [own, value] : names_) {
      known.push_back(own);
      if (!value.names || !value.items.empty()) continue;
      known.insert(known.end(), value.names->begin(), value.names->end());
      if (std::ranges::count(*value.names, name) > 0) tables.push_back(own);
    }
    if (tables.size() > 1) {
      throw Misfit(fmt::format("both {0} and {1} have that column; write {0}['{2}']", tables[0],
                               tables[1], name));
    }
    if (!tables.empty()) return names_.at(tables[0]).member(name).value_or(Operand());
    return built_in(name, known);
  }

  /// What a name means if the user has not defined it. `known` is for a suggestion.
  Operand built_in(const std::string& name, const std::vector<std::string>& known) {
    if (name == "pi") return scalar(std::numbers::pi);
    if (name == "True" || name == "False") return scalar(name == "True" ? 1 : 0);
    if (name == "newaxis") return {};
    if (detail::find_named(library(), name) != nullptr)
      throw Misfit(fmt::format("'{0}' is a function; write {0}(...)", name));
    throw Misfit(fmt::format("unknown name '{}'{}", name, detail::suggest(name, known)));
  }

  /// np, numpy, or their linalg: pasted code may have them.
  bool is_module(const Syntax& syntax) const {
    if (syntax.kind == Kind::attribute)
      return syntax.word == "linalg" && is_module(syntax.children[0]);
    return syntax.kind == Kind::name && (syntax.word == "np" || syntax.word == "numpy") &&
           !names_.contains(syntax.word);
  }

  Operand attribute(const Operand& whole, const std::string& name) {
    std::vector<std::string> known{"T", "mT", "H", "real", "imag", "shape", "size"};
    if (std::ranges::count(known, name) == 0) {
      if (std::optional<Operand> member = whole.member(name)) return *member;
      if (whole.names) known.insert(known.begin(), whole.names->begin(), whole.names->end());
      throw Misfit(fmt::format("there is no attribute '{}'{}", name, detail::suggest(name, known)));
    }
    if (whole.names && std::ranges::count(*whole.names, name) > 0) {
      throw Misfit(
          fmt::format("'{0}' is both a column and an attribute; write ['{0}'] for the "
                      "column, or take the attribute of array(...)",
                      name));
    }
    const Quantity a = whole.array();
    if (name == "size") return scalar(static_cast<double>(a.re->size()));
    if (name == "shape") {
      std::vector<Operand> lengths;
      for (const Index length : a.shape())
        lengths.emplace_back(scalar(static_cast<double>(length)));
      return group_of(Operand::Kind::sequence, std::move(lengths));
    }
    if (name == "mT" || name == "H") {
      const Quantity turned = a.rank() < 2 ? a : a.each([](Expr one) { return transposed(one); });
      return name == "H" ? conj(turned) : turned;
    }
    return function_named(name == "T" ? "transpose" : name).apply({graph_, {a, {}}});
  }

  Operand call(const Syntax& syntax) {
    const Syntax& callee = syntax.children[0];
    if (callee.kind != Kind::name && callee.kind != Kind::attribute)
      throw Misfit("only a function can be called; write `*` for a product");
    if (callee.kind == Kind::name && names_.contains(callee.word) &&
        detail::find_named(library(), callee.word) == nullptr) {
      throw Misfit(fmt::format("'{0}' is an array; write {0}[...] for an entry, or {0} * (...)",
                               callee.word));
    }
    const Function& function = function_named(callee.word);
    const bool method = callee.kind == Kind::attribute && !is_module(callee.children[0]);
    std::vector<Operand> arguments;
    if (method) arguments.push_back((*this)(callee.children[0]));
    auto next = syntax.children.begin() + 1;
    for (; next != syntax.children.end() && next->kind != Kind::keyword; ++next)
      arguments.push_back((*this)(*next));
    // x.reshape(2, 3) stands for reshape(x, (2, 3)).
    if (method && arguments.size() > 2 &&
        (callee.word == "reshape" || callee.word == "transpose")) {
      arguments[1] = group_of(Operand::Kind::sequence, {arguments.begin() + 1, arguments.end()});
      arguments.resize(2);
    }
    const std::vector<std::string>& parameters = function.parameters;
    const auto refuse = [&](const std::string& cause) {
      throw Misfit(
          fmt::format("{}; {} takes {}", cause, function.name, detail::join_names(parameters)));
    };
    if (arguments.size() > parameters.size() - function.by_name_only)
      refuse("there are too many arguments without a name");
    arguments.resize(parameters.size());
    for (; next != syntax.children.end(); ++next) {
      if (next->kind != Kind::keyword) refuse("an argument without a name follows one with a name");
      const auto i =
          static_cast<std::size_t>(std::ranges::find(parameters, next->word) - parameters.begin());
      if (i == parameters.size()) refuse(fmt::format("there is no argument '{}'", next->word));
      if (arguments[i].kind != Operand::Kind::none)
        refuse(fmt::format("'{}' is given twice", next->word));
      arguments[i] = (*this)(next->children[0]);
    }
    for (std::size_t i = 0; i < function.required; ++i) {
      if (arguments[i].kind == Operand::Kind::none)
        refuse(fmt::format("'{}' is missing", parameters[i]));
    }
    return function.apply({graph_, std::move(arguments)});
  }

  Graph& graph_;
  const std::map<std::string, Operand, std::less<>>& names_;
  std::shared_ptr<const Source> source_;
};

Quantity Translation::array() const {
  try {
    return value.array();
  } catch (const Misfit& misfit) {
    place.fail(misfit.what());
  }
}

void Scope::define(const std::string& name, Operand value, const Value& where) {
  if (!is_name(name)) {
    where.fail(fmt::format(
        "'{}' cannot be a name in a formula; use letters, digits and _, and begin with a letter",
        name));
  }
  if (!names_.emplace(name, std::move(value)).second)
    where.fail(fmt::format("the name '{}' is used twice", name));
}

Translation Scope::translate(const Value& formula, const std::string& key, bool may_compare) const {
  if (formula.kind() != Value::Kind::text && !formula.is_number()) {
    formula.fail(fmt::format("{}: expected a formula; put it in quotes if it begins with [", key));
  }
  const auto source = std::make_shared<const Source>(Source{
      formula, key, formula.is_number() ? fmt::format("{}", formula.number()) : formula.text()});
  const Syntax syntax = parse(source);
  graph_.place = {source, syntax.begin, syntax.end};
  const bool compares = syntax.kind == Syntax::Kind::comparison;
  if (compares && !may_compare) graph_.place.fail("a comparison belongs under `subject_to`");
  Operand value = Translator(*this, source)(syntax);
  return {std::move(value), compares ? syntax.word : "", graph_.place};
}

}  // namespace riemopt::formula
