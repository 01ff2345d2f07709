// Functions of each entry. One line gives a function's value and its derivative.
#include <cmath>
#include <numbers>
#include <type_traits>

#include "formula/graph/loop.hpp"
#include "formula/graph/operations.hpp"
#include "formula/graph/wide_lines.hpp"

namespace riemopt::formula {
namespace {

struct Rule {
  const char* name;
  void (*values)(const Line&);
  /// The derivative, from the argument x and the value y. Null stands for zero.
  Expr (*slope)(Expr x, Expr y);
};

Expr apply_rule(const Rule& rule, Expr a);

struct Unary final : Entrywise {
  explicit Unary(const Rule& given) : rule(given) {}
  std::string key() const override { return rule.name; }
  Expr again(const std::vector<Expr>& inputs) const override { return apply_rule(rule, inputs[0]); }
  int degree(std::span<const Expr> /*inputs*/) const override { return not_quadratic; }
  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_lines(node, strides, rule.values);
  }
  Expr adjoint(Expr node, std::size_t /*input*/, Expr gradient) const override {
    const Expr slope = rule.slope(node->inputs[0], node);
    return slope ? gradient * slope : slope;
  }
  Rule rule;
};

Expr apply_rule(const Rule& rule, Expr a) {
  if (as_sparse(a) != nullptr && as_number(apply_rule(rule, number(*a->graph, 0))) == 0.0) {
    a = merged(a);
    if (const Positions* positions = as_sparse(a))
      return scatter(apply_rule(rule, a->inputs[0]), *positions);
  }
  const Expr least = unbroadcast(a);
  return broadcast(a->graph->add(std::make_unique<Unary>(rule), {least}, least->shape), a->shape);
}

/// `Fast` is a wide::Function that does the same as Value, if there is one.
template <auto Fast = nullptr, class Value>
Expr define(const char* name, Expr a, Value /*value*/, Expr (*slope)(Expr x, Expr y)) {
  const auto values = [](const Line& line) {
    const double* from = line.a;
    double* to = line.result;
    if (line.a_step == 1 && line.step == 1) {
      if constexpr (std::is_enum_v<decltype(Fast)>) {
        if (line.count >= wide::shortest_line)
          return wide::apply(Fast, Value(), from, to, line.count);
      }
#pragma omp simd
      for (Index i = 0; i < line.count; ++i) to[i] = Value()(from[i]);
    } else {
      for (Index i = 0; i < line.count; ++i) to[i * line.step] = Value()(from[i * line.a_step]);
    }
  };
  return apply_rule({name, values, slope}, a);
}

bool is_function(Expr a, std::string_view name) {
  const auto* unary = a->as<Unary>();
  return unary != nullptr && unary->rule.name == name;
}

// clang-format off
Expr sign(Expr a) {
  return define("sign", a, [](double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }, [](Expr, Expr) { return Expr(); });
}
Expr reciprocal_or_zero(Expr a) {
  return define("reciprocal", a, [](double x) { return x == 0 ? 0 : 1 / x; }, [](Expr, Expr y) { return -(y * y); });
}
Expr log_or_zero(Expr a) {
  return define("log0", a, [](double x) { return x == 0 ? 0 : std::log(x); }, [](Expr x, Expr) { return reciprocal_or_zero(x); });
}
/// A common robust loss. As one function it does not overflow, and its slope is a single tanh.
Expr log_cosh(Expr a) {
  constexpr auto value = [](double x) { return std::abs(x) < 40 ? std::log(std::cosh(x)) : std::abs(x) - std::numbers::ln2; };
  return define<wide::Function::log_cosh>("log cosh", a, value, [](Expr x, Expr) { return tanh(x); });
}
// clang-format on

struct Power final : Entrywise {
  std::string key() const override { return "power"; }
  Expr again(const std::vector<Expr>& inputs) const override { return power(inputs[0], inputs[1]); }
  int degree(std::span<const Expr> /*inputs*/) const override { return not_quadratic; }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_lines(node, strides, [](const Line& line) {
      map_line(line, [](double a, double b) { return std::pow(a, b); });
    });
  }

  // Both rules avoid 0·∞ where the base is zero.
  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    const Expr base = node->inputs[0];
    const Expr exponent = node->inputs[1];
    if (input == 1) return sum_to(gradient * (node * log_or_zero(base)), exponent->shape);
    const Expr lower = exponent->constant() ? exponent - abs(sign(exponent)) : -1.0 + exponent;
    return sum_to(gradient * (exponent * power(base, lower)), base->shape);
  }
};

struct Angle final : Entrywise {
  std::string key() const override { return "arctan2"; }
  Expr again(const std::vector<Expr>& inputs) const override {
    return arctan2(inputs[0], inputs[1]);
  }
  int degree(std::span<const Expr> /*inputs*/) const override { return not_quadratic; }

  // Adding zero clears the sign of −0, which simplification does not preserve.
  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_lines(node, strides, [](const Line& line) {
      map_line(line, [](double y, double x) { return std::atan2(y + 0.0, x + 0.0); });
    });
  }

  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    const Expr y = node->inputs[0];
    const Expr x = node->inputs[1];
    return sum_to(gradient * ((input == 0 ? x : -y) / (x * x + y * y)), node->inputs[input]->shape);
  }
};

/// Up to this exponent, multiplying is faster than pow(), and about as accurate.
constexpr double most_multiplied_power = 32;

Expr whole_power(Expr base, int exponent) {
  if (exponent == 0) return number(*base->graph, 1, base->shape);
  if (exponent < 0) return whole_power(1.0 / base, -exponent);
  if (exponent % 2 == 1) return exponent == 1 ? base : base * whole_power(base, exponent - 1);
  // The square of a norm or a modulus is smooth, and may be quadratic.
  const auto [factor, rest] = split_factor(base);
  const Expr inner = has_kink(rest) ? rest->inputs[0] : rest;
  return whole_power((factor * factor) * (is_function(rest, "root") ? inner : inner * inner),
                     exponent / 2);
}

}  // namespace

// clang-format off
Expr exp(Expr a) {
  return define<wide::Function::exp>("exp", a, [](double x) { return std::exp(x); }, [](Expr, Expr y) { return y; });
}
Expr log(Expr a) {
  if (is_function(a, "cosh")) return log_cosh(a->inputs[0]);
  return define<wide::Function::log>("log", a, [](double x) { return std::log(x); }, [](Expr x, Expr) { return 1.0 / x; });
}
Expr log1p(Expr a) {
  return define<wide::Function::log1p>("log1p", a, [](double x) { return std::log1p(x); }, [](Expr x, Expr) { return 1.0 / (1.0 + x); });
}
Expr expm1(Expr a) {
  return define<wide::Function::expm1>("expm1", a, [](double x) { return std::expm1(x); }, [](Expr x, Expr) { return exp(x); });
}
Expr sqrt(Expr a) {
  return define<wide::Function::sqrt>("sqrt", a, [](double x) { return std::sqrt(x); }, [](Expr, Expr y) { return 0.5 / y; });
}
Expr root(Expr a) {
  return define<wide::Function::sqrt>("root", a, [](double x) { return std::sqrt(x); }, [](Expr, Expr y) { return 0.5 * reciprocal_or_zero(y); });
}
Expr abs(Expr a) {
  return define("abs", a, [](double x) { return std::abs(x); }, [](Expr x, Expr) { return sign(x); });
}
Expr sin(Expr a) {
  return define<wide::Function::sin>("sin", a, [](double x) { return std::sin(x); }, [](Expr x, Expr) { return cos(x); });
}
Expr cos(Expr a) {
  return define<wide::Function::cos>("cos", a, [](double x) { return std::cos(x); }, [](Expr x, Expr) { return -sin(x); });
}
Expr tan(Expr a) {
  return define("tan", a, [](double x) { return std::tan(x); }, [](Expr, Expr y) { return 1.0 + y * y; });
}
Expr arcsin(Expr a) {
  return define("arcsin", a, [](double x) { return std::asin(x); }, [](Expr x, Expr) { return 1.0 / sqrt((1.0 - x) * (1.0 + x)); });
}
Expr arccos(Expr a) {
  return define("arccos", a, [](double x) { return std::acos(x); }, [](Expr x, Expr) { return -1.0 / sqrt((1.0 - x) * (1.0 + x)); });
}
Expr arctan(Expr a) {
  return define("arctan", a, [](double x) { return std::atan(x); }, [](Expr x, Expr) { return 1.0 / (1.0 + x * x); });
}
Expr arcsinh(Expr a) {
  return define("arcsinh", a, [](double x) { return std::asinh(x); }, [](Expr x, Expr) { return 1.0 / sqrt(1.0 + x * x); });
}
Expr sinh(Expr a) {
  return define<wide::Function::sinh>("sinh", a, [](double x) { return std::sinh(x); }, [](Expr x, Expr) { return cosh(x); });
}
Expr cosh(Expr a) {
  return define<wide::Function::cosh>("cosh", a, [](double x) { return std::cosh(x); }, [](Expr x, Expr) { return sinh(x); });
}
Expr tanh(Expr a) {
  return define<wide::Function::tanh>("tanh", a, [](double x) { return std::tanh(x); }, [](Expr, Expr y) { return 1.0 - y * y; });
}
// clang-format on

Expr arctan2(Expr y, Expr x) { return add_entrywise(std::make_unique<Angle>(), y, x); }

Expr power(Expr base, Expr exponent) {
  const Shape shape = common_shape(base->shape, exponent->shape);
  const std::optional<double> value = as_number(exponent);
  if (value && !as_number(base) && std::abs(*value) <= most_multiplied_power) {
    if (*value == std::round(*value))
      return broadcast(whole_power(base, static_cast<int>(*value)), shape);
    if (*value == 0.5) return broadcast(sqrt(base), shape);
    if (*value < 0 && 2 * *value == std::round(2 * *value))
      return broadcast(whole_power(sqrt(base), static_cast<int>(2 * *value)), shape);
  }
  if (value > 0.0 && as_sparse(base) != nullptr && base->shape == shape) {
    base = merged(base);
    if (const Positions* positions = as_sparse(base))
      return scatter(power(base->inputs[0], number(*base->graph, value.value_or(1))), *positions);
  }
  return add_entrywise(std::make_unique<Power>(), base, exponent);
}

bool is_abs(Expr a) { return is_function(a, "abs"); }
bool has_kink(Expr a) { return is_function(a, "abs") || is_function(a, "root"); }

}  // namespace riemopt::formula
