// The matrix product, and the choice of the order and kernel that make it cheap.
#include <algorithm>
#include <numeric>

#include "formula/graph/dense_product.hpp"
#include "formula/graph/operations.hpp"

namespace riemopt::formula {
namespace {

/// A product is regrouped only if that saves at least this factor, since its parts may be shared.
constexpr double least_saving = 2;
/// How far a rewrite looks into its operands.
constexpr int deepest_rewrite = 8;

struct MatrixProduct final : Operation {
  std::string key() const override { return "matmul"; }
  int degree(std::span<const Expr> inputs) const override {
    return inputs[0]->degree + inputs[1]->degree;
  }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return plan_dense_product(node->shape, node->inputs[0]->shape.back(), strides[0], strides[1]);
  }

  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    const Expr other = transposed(node->inputs[1 - input]);
    return sum_to(input == 0 ? matmul(gradient, other) : matmul_reusing(other, gradient),
                  node->inputs[input]->shape);
  }
};

/// The multiplications for each column or row that a matrix is applied to.
double stored_entries(Expr a) {
  const Positions* positions = as_sparse(a);
  return static_cast<double>(positions != nullptr ? positions->count() : a->size());
}

bool is_transpose(Expr a) {
  const std::vector<int>* order = as_rearranged(a);
  return order != nullptr && *order == std::vector{1, 0} && a->inputs[0]->rank() == 2;
}

/// The factors of a product of matrices or of its transpose, or none.
std::vector<Expr> factors_of(Expr a) {
  if (is_matmul(a)) return a->inputs;
  if (!is_transpose(a) || !is_matmul(a->inputs[0])) return {};
  return {transposed(a->inputs[0]->inputs[1]), transposed(a->inputs[0]->inputs[0])};
}

Expr product(Expr a, Expr b, int depth);

/// a·b without forming a, where a is made of smaller parts. Else null.
Expr without_left(Expr a, Expr b, int depth) {
  const bool turned = is_transpose(a);
  if (const Expr inverted = as_sparse_inverse(turned ? a->inputs[0] : a))
    return solve(turned ? transposed(inverted) : inverted, b);
  if (const std::vector<Expr> factors = factors_of(a); !factors.empty()) {
    const auto columns = static_cast<double>(b->shape[1]);
    const double forming =
        a->constant() ? 0 : stored_entries(factors[0]) * static_cast<double>(a->shape[1]);
    const double apart = (stored_entries(factors[0]) + stored_entries(factors[1])) * columns;
    if (least_saving * apart < forming + stored_entries(a) * columns)
      return product(factors[0], product(factors[1], b, depth), depth);
  }
  const std::vector<Scaled> terms = as_terms(turned ? a->inputs[0] : a);
  if (std::ranges::any_of(terms, [&](const Scaled& term) {
        return as_sparse(term.rest) != nullptr && !as_sparse(term.rest)->is_dense();
      })) {
    const auto part = [&](const Scaled& term) {
      const Expr matrix = turned ? transposed(term.rest) : term.rest;
      return term.factor * product(broadcast(matrix, a->shape), b, depth);
    };
    return part(terms[0]) + part(terms[1]);
  }
  return {};
}

/// For a sparse or a constant a.
Expr fixed_left(Expr a, Expr b) {
  const Positions* positions = as_sparse(a);
  if (positions != nullptr && positions->is_diagonal())
    return reshape(a->inputs[0], {a->shape[0], 1}) * b;
  if (const Expr fast = symmetric_product(a, b)) return fast;
  if (positions != nullptr) return sparse_product(a->inputs[0], *positions, b);
  return a->graph->add(std::make_unique<MatrixProduct>(), {a, b}, {a->shape[0], b->shape[1]});
}

Expr product(Expr a, Expr b, int depth) {
  const Shape shape{a->shape[0], b->shape[1]};
  if (as_number(a) == 0.0 || as_number(b) == 0.0) return number(*a->graph, 0, shape);
  const auto [first, left] = split_factor(a);
  const auto [second, right] = split_factor(b);
  if (first != 1 || second != 1) return (first * second) * product(left, right, depth);
  const bool sparse_a = as_sparse(a) != nullptr;
  const bool sparse_b = as_sparse(b) != nullptr;
  if (sparse_a && sparse_b) {
    const Expr sparse = product_of_sparse(a, b);
    return sparse ? sparse : a->graph->add(std::make_unique<MatrixProduct>(), {a, b}, shape);
  }
  if (size_of(shape) == 1) return sum_to(transposed(a) * b, shape);
  if (depth > 0) {
    if (const Expr cheaper = without_left(a, b, depth - 1)) return cheaper;
    if (const Expr cheaper = without_left(transposed(b), transposed(a), depth - 1))
      return transposed(cheaper);
  }
  // Large data always multiplies from the left, so that X'A and AX are one product.
  if (sparse_b || (!sparse_a && b->constant() && !a->constant() && b->size() > a->size())) {
    return transposed(fixed_left(transposed(b), transposed(a)));
  }
  return fixed_left(a, b);
}

/// a·b from the products with the constant a that the graph has already, or null.
Expr from_known_products(Expr a, Expr b, int depth) {
  const auto [factor, rest] = split_factor(b);
  if (factor != 1) {
    const Expr known = from_known_products(a, rest, depth);
    return known ? factor * known : known;
  }
  if (b->shape[0] != a->shape[1] || depth == 0) return {};
  if (const Expr known = symmetric_product(a, b, true)) return known;
  if (const Expr known = a->graph->find(MatrixProduct(), {a, b}, {a->shape[0], b->shape[1]}))
    return known;
  const auto image = [&](Expr part) { return from_known_products(a, part, depth - 1); };
  if (is_matmul(b) && static_cast<double>(b->inputs[0]->size()) < stored_entries(a)) {
    const Expr known = image(b->inputs[0]);
    return known ? matmul(known, b->inputs[1]) : known;
  }
  // A vector has become a column, or a matrix has been transposed: look at what it was made of.
  const std::vector<int>* order = as_rearranged(b);
  const Expr made = order != nullptr ? b->inputs[0] : b;
  const auto operand = [&](std::size_t i) {
    return order != nullptr ? rearrange(made->inputs[i], *order) : made->inputs[i];
  };
  if (const std::vector<Scaled> terms = as_terms(made); !terms.empty()) {
    const Expr one = image(operand(0));
    const Expr other = one ? image(operand(1)) : one;
    return other ? terms[0].factor * one + terms[1].factor * other : other;
  }
  for (std::size_t i = 0; is_entrywise_product(made) && i < 2; ++i) {
    if (const Expr known = operand(i)->shape[0] == 1 ? image(operand(1 - i)) : Expr())
      return known * operand(i);
  }
  if (const std::vector<Expr> factors = factors_of(b); order != nullptr && !factors.empty()) {
    if (const Expr known = image(factors[0])) return matmul(known, factors[1]);
  }
  return {};
}

/// A sparse matrix takes a whole batch as the columns of one product.
Expr sparse_times_batch(Expr a, Expr b) {
  std::vector<int> order(b->rank());
  std::iota(order.begin(), order.end(), 0);
  std::swap(order.front(), order[order.size() - 2]);
  b = rearrange(b, order);
  Shape shape = b->shape;
  shape[0] = a->shape[0];
  return rearrange(reshape(matmul(a, reshape(b, {b->shape[0], b->size() / b->shape[0]})), shape),
                   order);
}

}  // namespace

Expr matmul(Expr a, Expr b) {
  const std::size_t rank = std::max(a->rank(), b->rank());
  if (rank == 2) return product(a, b, deepest_rewrite);
  if (as_sparse(a) != nullptr) return sparse_times_batch(a, b);
  if (as_sparse(b) != nullptr) return transposed(sparse_times_batch(transposed(b), transposed(a)));
  const auto [first, left] = split_factor(with_rank(a, rank));
  const auto [second, right] = split_factor(with_rank(b, rank));
  Shape shape = common_shape({left->shape.begin(), left->shape.end() - 2},
                             {right->shape.begin(), right->shape.end() - 2});
  shape.insert(shape.end(), {left->shape[rank - 2], right->shape.back()});
  if (as_number(a) == 0.0 || as_number(b) == 0.0) return number(*a->graph, 0, shape);
  return (first * second) * a->graph->add(std::make_unique<MatrixProduct>(), {left, right}, shape);
}

bool is_matmul(Expr a) { return a->as<MatrixProduct>() != nullptr; }

Expr matmul_reusing(Expr a, Expr b) {
  const bool worthwhile = a->constant() && a->rank() == 2 && b->rank() == 2;
  const Expr known = worthwhile ? from_known_products(a, b, deepest_rewrite) : Expr();
  return known ? known : matmul(a, b);
}

}  // namespace riemopt::formula
