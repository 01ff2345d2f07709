// Products with a sparse or a symmetric matrix.
#include <algorithm>

#include "formula/graph/loop.hpp"
#include "formula/graph/operations.hpp"
#include "formula/graph/program.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::formula {
namespace {

/// Below this size, reading half of a dense matrix does not pay for the kernel's padding.
constexpr Index smallest_symmetric = 48;

/// The matrix is no input, since a sparse one would then be made dense.
struct SymmetricProduct final : Operation {
  explicit SymmetricProduct(Expr a) : matrix(a) {}
  std::string key() const override { return "symmetric " + std::to_string(matrix->id); }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    const Shape own = column_strides(node->shape);
    const bool packed = strides[0] != own;
    return {own,
            [a = matrix->as_operator, packed, loop = copying(node->shape, strides[0], own),
             cols = node->shape[1]](const double* const* inputs, double* result, double* scratch) {
              if (packed) loop.copy(inputs[0], scratch);
              a->apply(
                  Eigen::Map<const Eigen::MatrixXd>(packed ? scratch : inputs[0], a->size(), cols),
                  Eigen::Map<Eigen::MatrixXd>(result, a->size(), cols));
            },
            packed ? node->size() : 0};
  }

  Expr adjoint(Expr /*node*/, std::size_t /*input*/, Expr gradient) const override {
    return matmul_reusing(matrix, gradient);
  }
  Expr matrix;
};

struct Bilinear : Operation {
  explicit Bilinear(Positions where) : positions(std::move(where)) {}
  int degree(std::span<const Expr> inputs) const final {
    return inputs[0]->degree + inputs[1]->degree;
  }
  Positions positions;
};

struct SparseProduct final : Bilinear {
  using Bilinear::Bilinear;
  std::string key() const override { return "sparse product " + positions.key(); }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return {column_strides(node->shape), [where = positions, strides, cols = node->shape[1]](
                                             const double* const* inputs, double* result, double*) {
              const int* rows = where.index[0]->data();
              const int* columns = where.index[1]->data();
              const Index count = where.count();
              const Index value_step = strides[0][0];
              const Index step = strides[1][0];
              std::fill_n(result, where.lengths[0] * cols, 0.0);
              for (Index j = 0; j < cols; ++j) {
                const double* from = inputs[1] + j * strides[1][1];
                double* to = result + j * where.lengths[0];
                for (Index e = 0; e < count; ++e)
                  to[rows[e]] += inputs[0][e * value_step] * from[columns[e] * step];
              }
            }};
  }

  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    return input == 0 ? sampled_product(gradient, node->inputs[1], positions)
                      : sparse_product(node->inputs[0], positions.swapped(), gradient);
  }
};

struct SampledProduct final : Bilinear {
  using Bilinear::Bilinear;
  std::string key() const override { return "sampled product " + positions.key(); }

  Plan plan(Expr node, const std::vector<Shape>& strides) const override {
    return {column_strides(node->shape),
            [where = positions, strides, inner = node->inputs[0]->shape[1]](
                const double* const* inputs, double* result, double*) {
              const int* rows = where.index[0]->data();
              const int* columns = where.index[1]->data();
              const Index count = where.count();
              const Index a_step = strides[0][0];
              const Index b_step = strides[1][0];
              std::fill_n(result, count, 0.0);
              for (Index k = 0; k < inner; ++k) {
                const double* a = inputs[0] + k * strides[0][1];
                const double* b = inputs[1] + k * strides[1][1];
                for (Index e = 0; e < count; ++e)
                  result[e] += a[rows[e] * a_step] * b[columns[e] * b_step];
              }
            }};
  }

  Expr adjoint(Expr node, std::size_t input, Expr gradient) const override {
    return sparse_product(gradient, input == 0 ? positions : positions.swapped(),
                          node->inputs[1 - input]);
  }
};

}  // namespace

Expr symmetric_product(Expr a, Expr b, bool only_if_known) {
  if (only_if_known) return a->graph->find(SymmetricProduct(a), {b}, b->shape);
  if (!a->constant() || b->constant() || a->shape[0] != a->shape[1]) return {};
  if (as_sparse(a) == nullptr) {
    if (a->shape[0] < smallest_symmetric) return {};
    fold(a);
  }
  if (!is_symmetric(a)) return {};
  try {
    if (!a->as_operator) a->as_operator = symmetric_operator(data_of(a));
  } catch (const Error&) {
    // Its entries are too large or too small for an operator. The general product takes any.
    return {};
  }
  return a->graph->add(std::make_unique<SymmetricProduct>(a), {b}, b->shape);
}

Expr sparse_product(Expr values, const Positions& positions, Expr b) {
  const auto [first, entries] = split_factor(values);
  const auto [second, rest] = split_factor(b);
  return (first * second) * b->graph->add(std::make_unique<SparseProduct>(positions),
                                          {entries, rest}, {positions.lengths[0], b->shape[1]});
}

Expr sampled_product(Expr a, Expr b, const Positions& positions) {
  const auto [first, left] = split_factor(a);
  const auto [second, right] = split_factor(b);
  return (first * second) * a->graph->add(std::make_unique<SampledProduct>(positions),
                                          {left, right}, {positions.count()});
}

}  // namespace riemopt::formula
