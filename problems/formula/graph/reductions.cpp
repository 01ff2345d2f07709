#include <algorithm>
#include <cmath>

#include "formula/graph/loop.hpp"
#include "formula/graph/operations.hpp"
#include "formula/graph/wide_lines.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::formula {
namespace {

double line_total(const Line& line) {
  using Column = Eigen::Map<const Eigen::VectorXd>;
  // Below this length, the call costs more than its wider registers save.
  constexpr Index shortest_dot = 24;
  if (line.a_step == 1 && line.b_step == 1 && line.count >= shortest_dot)
    return dot(Column(line.a, line.count), Column(line.b, line.count));
  if (line.a_step == 1 && line.b_step == 0) return Column(line.a, line.count).sum() * *line.b;
  double total = 0;
  for (Index i = 0; i < line.count; ++i) total += line.a[i * line.a_step] * line.b[i * line.b_step];
  return total;
}

void add_products(const Line& line) {
  if (line.step == 0) {
    *line.result += line_total(line);
  } else if (line.count >= wide::shortest_line) {
    wide::add_products(line);
  } else {
    add_line_products(line);
  }
}

/// The sums of a·b, which is never stored. A plain sum has b = 1.
struct SumProduct final : Operation {
  std::string key() const override { return "sum"; }
  int degree(std::span<const Expr> inputs) const override {
    return inputs[0]->degree + inputs[1]->degree;
  }

  static Shape full_shape(Expr node) {
    return common_shape(node->inputs[0]->shape, node->inputs[1]->shape);
  }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    const Shape full = full_shape(node);
    const Shape order = strides_like(full, strides);
    const Shape own = strides_like(node->shape, {order});
    return {own, [loop = Loop(full, strides[0], strides[1], own, order), size = node->size()](
                     const double* const* inputs, double* result, double*) {
              std::fill_n(result, size, 0.0);
              loop.run(inputs[0], inputs[1], result, add_products);
            }};
  }

  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    return sum_to(broadcast(gradient * node->inputs[1 - input], full_shape(node)),
                  node->inputs[input]->shape);
  }
};

struct Peak final : Operation {
  std::string key() const override { return "peak"; }
  int degree(std::span<const Expr> /*inputs*/) const override { return not_quadratic; }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    const Shape own = strides_like(node->shape, strides);
    return {own, [loop = Loop(node->inputs[0]->shape, strides[0], strides[0], own, strides[0]),
                  size = node->size()](const double* const* inputs, double* result, double*) {
              std::fill_n(result, size, -HUGE_VAL);
              loop.run(inputs[0], inputs[0], result, [](const Line& line) {
                for (Index i = 0; i < line.count; ++i) {
                  double& largest = line.result[i * line.step];
                  largest = std::max(largest, line.a[i * line.a_step]);
                }
              });
              std::replace_if(
                  result, result + size, [](double x) { return std::isinf(x); }, 0.0);
            }};
  }

  Expr adjoint(Expr /*node*/, std::size_t /*input*/, Expr /*gradient*/) const override {
    return {};
  }
};

/// Whether a is the same along every axis of `full` that is summed.
bool is_outside_sum(Expr a, const Shape& shape) { return common_shape(a->shape, shape) == shape; }

}  // namespace

Expr sum_to(Expr a, const Shape& shape) {
  if (a->shape == shape) return a;
  if (const auto [factor, rest] = split_factor(a); factor != 1) return factor * sum_to(rest, shape);
  if (const Expr least = unbroadcast(a); least != a) {
    Shape kept = shape;
    double copies = 1;
    for (std::size_t k = 0; k < shape.size(); ++k) {
      if (least->shape[k] == 1 && shape[k] == 1) copies *= static_cast<double>(a->shape[k]);
      kept[k] = std::min(shape[k], least->shape[k]);
    }
    return broadcast(copies * sum_to(least, kept), shape);
  }
  if (const Positions* positions = as_sparse(a)) {
    if (size_of(shape) == 1) return reshape(sum(a->inputs[0]), shape);
    const std::size_t axis = shape[0] == 1 ? 1 : 0;
    return reshape(scatter(a->inputs[0], {{shape[axis]}, {positions->index[axis]}}), shape);
  }
  std::vector<Expr> factors{a, number(*a->graph, 1, Shape(shape.size(), 1))};
  if (is_entrywise_product(a)) {
    factors = a->inputs;
    if (factors[0]->size() < factors[1]->size()) std::swap(factors[0], factors[1]);
    if (factors[0]->shape == a->shape && is_outside_sum(factors[1], shape) &&
        !is_entrywise_product(factors[0])) {
      return factors[1] * sum_to(factors[0], shape);
    }
  }
  return a->graph->add(std::make_unique<SumProduct>(), factors, shape);
}

Expr sum(Expr a) { return rearrange(sum_to(a, Shape(a->rank(), 1)), {}); }

Expr peak(Expr a, const Shape& shape) {
  return a->graph->add(std::make_unique<Peak>(), {a}, shape);
}

}  // namespace riemopt::formula
