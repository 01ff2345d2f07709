#include <fmt/format.h>

#include <cmath>

#include "formula/graph/loop.hpp"
#include "formula/graph/operations.hpp"
#include "formula/graph/wide_lines.hpp"

namespace riemopt::formula {
namespace {

struct Scale final : Entrywise {
  explicit Scale(double by) : factor(by) {}
  std::string key() const override { return fmt::format("scale {}", factor); }
  Expr again(const std::vector<Expr>& inputs) const override { return factor * inputs[0]; }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_lines(node, strides, [by = factor](const Line& line) {
      if (line.count >= wide::shortest_line)
        return wide::multiply({line.count, line.a, line.a_step, &by, 0, line.result, line.step});
      map_line(line, [by](double a, double) { return by * a; });
    });
  }

  Expr adjoint(Expr /*node*/, std::size_t /*input*/, Expr gradient) const override {
    return factor * gradient;
  }
  double factor;
};

/// αa + βb.
struct Combine final : Entrywise {
  Combine(double alpha, double beta) : factors{alpha, beta} {}
  std::string key() const override { return fmt::format("add {} {}", factors[0], factors[1]); }
  Expr again(const std::vector<Expr>& inputs) const override {
    return factors[0] * inputs[0] + factors[1] * inputs[1];
  }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_lines(node, strides, [alpha = factors[0], beta = factors[1]](const Line& line) {
      if (line.count >= wide::shortest_line) return wide::combine(line, alpha, beta);
      map_line(line, Combination{alpha, beta});
    });
  }

  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    return factors[input] * sum_to(gradient, node->inputs[input]->shape);
  }
  std::array<double, 2> factors;
};

struct Multiply final : Entrywise {
  std::string key() const override { return "multiply"; }
  Expr again(const std::vector<Expr>& inputs) const override { return inputs[0] * inputs[1]; }
  int degree(std::span<const Expr> inputs) const override {
    return inputs[0]->degree + inputs[1]->degree;
  }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_lines(node, strides, [](const Line& line) {
      if (line.count >= wide::shortest_line) return wide::multiply(line);
      map_line(line, std::multiplies());
    });
  }

  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    return sum_to(gradient * node->inputs[1 - input], node->inputs[input]->shape);
  }
};

struct Divide final : Entrywise {
  std::string key() const override { return "divide"; }
  Expr again(const std::vector<Expr>& inputs) const override { return inputs[0] / inputs[1]; }
  int degree(std::span<const Expr> inputs) const override {
    return inputs[1]->constant() ? inputs[0]->degree : not_quadratic;
  }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_lines(node, strides, [](const Line& line) {
      if (line.count >= wide::shortest_line) return wide::divide(line);
      map_line(line, std::divides());
    });
  }

  // The reciprocal is shared by every derivative, which then needs no division of its own.
  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    const Expr reciprocal = 1.0 / node->inputs[1];
    return sum_to(gradient * (input == 0 ? reciprocal : -(node * reciprocal)),
                  node->inputs[input]->shape);
  }
};

/// Factors are merged only while their product is far from overflow and underflow.
bool is_moderate(double factor) { return std::abs(factor) > 1e-100 && std::abs(factor) < 1e100; }

}  // namespace

Scaled split_factor(Expr a) {
  const auto* scale = a->as<Scale>();
  if (scale == nullptr || !is_moderate(scale->factor)) return {1, a};
  return {scale->factor, a->inputs[0]};
}

std::vector<Scaled> as_terms(Expr a) {
  const auto* sum = a->as<Combine>();
  if (sum == nullptr) return {};
  return {{sum->factors[0], a->inputs[0]}, {sum->factors[1], a->inputs[1]}};
}

bool is_entrywise_product(Expr a) { return a->as<Multiply>() != nullptr; }

Expr operator*(double factor, Expr a) {
  if (factor == 1) return a;
  if (const auto value = as_number(a)) return number(*a->graph, factor * *value, a->shape);
  if (factor == 0) return number(*a->graph, 0, a->shape);
  if (const Positions* positions = as_sparse(a); positions != nullptr && std::isfinite(factor))
    return scatter(factor * a->inputs[0], *positions);
  if (const auto [first, rest] = split_factor(a); first != 1 && is_moderate(factor))
    return (factor * first) * rest;
  return a->graph->add(std::make_unique<Scale>(factor), {a}, a->shape);
}

Expr operator+(Expr a, Expr b) {
  const Shape shape = common_shape(a->shape, b->shape);
  if (as_number(a) == 0.0) return broadcast(b, shape);
  if (as_number(b) == 0.0) return broadcast(a, shape);
  if (as_sparse(a) != nullptr && as_sparse(b) != nullptr && a->shape == b->shape)
    return sparse_sum(a, b);
  Scaled left = split_factor(a);
  Scaled right = split_factor(b);
  if (left.rest == right.rest) return (left.factor + right.factor) * left.rest;
  if (left.rest->id > right.rest->id) std::swap(left, right);
  return add_entrywise(std::make_unique<Combine>(left.factor, right.factor), left.rest, right.rest);
}

Expr operator*(Expr a, Expr b) {
  const Shape shape = common_shape(a->shape, b->shape);
  for (const auto& [one, other] : {std::pair(a, b), std::pair(b, a)}) {
    if (const auto value = as_number(one)) return broadcast(*value * other, shape);
  }
  for (const auto& [one, other] : {std::pair(a, b), std::pair(b, a)}) {
    if (const Positions* positions = as_sparse(one); positions != nullptr && one->shape == shape)
      return scatter(one->inputs[0] * gather(broadcast(other, shape), *positions), *positions);
  }
  Scaled left = split_factor(a);
  Scaled right = split_factor(b);
  if (left.rest->id > right.rest->id) std::swap(left, right);
  return (left.factor * right.factor) *
         add_entrywise(std::make_unique<Multiply>(), left.rest, right.rest);
}

Expr operator/(Expr a, Expr b) {
  const Shape shape = common_shape(a->shape, b->shape);
  const auto above = as_number(a);
  const auto below = as_number(b);
  if (above && below) return number(*a->graph, *above / *below, shape);
  if (below && is_moderate(*below)) return broadcast((1 / *below) * a, shape);
  if (above == 0.0) return broadcast(a, shape);
  if (above && *above != 1 && is_moderate(*above)) return broadcast(*above * (1.0 / b), shape);
  if (const Positions* positions = as_sparse(a); positions != nullptr && a->shape == shape)
    return scatter(a->inputs[0] / gather(broadcast(b, shape), *positions), *positions);
  const auto [factor, rest] = split_factor(a);
  return factor * add_entrywise(std::make_unique<Divide>(), rest, b);
}

}  // namespace riemopt::formula
