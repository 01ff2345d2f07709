#pragma once

#include "formula/graph/graph.hpp"
#include "riemopt/data.hpp"

// The functions that build nodes. Each checks its shapes, and simplifies what it can: factors move
// outward, so that equal parts are found equal, and sparse matrices stay sparse.

namespace riemopt::formula {

// leaves.cpp

/// The vectors that a Program reads.
enum class Slot { point, multipliers, point_step, multiplier_step, weights, placeholder, count };
constexpr unsigned bit(Slot slot) { return 1U << static_cast<unsigned>(slot); }

/// Where an array lies in a vector.
struct Window {
  Index offset = 0;
  Shape strides{};
};
struct InputSite {
  Slot slot;
  Window window;
};

Expr input(Graph& graph, Slot slot, const Shape& shape, const Window& window);
const InputSite* as_input(Expr a);
/// An array whose entries all have one value.
Expr number(Graph& graph, double value, const Shape& shape = {});
std::optional<double> as_number(Expr a);
Expr constant(Graph& graph, const Shape& shape, Numbers numbers);
Expr constant(Graph& graph, std::vector<double> entries);
/// The real part of a matrix, dense or sparse.
Expr constant(Graph& graph, const Data& matrix);

// views.cpp

inline constexpr int new_axis = -1;
/// Axis i of the result is axis order[i] of a, or a new one. Axes left out must have length 1.
Expr rearrange(Expr a, std::vector<int> order);
const std::vector<int>* as_rearranged(Expr a);
/// Swaps the last two axes.
Expr transposed(Expr a);
/// Adds leading axes of length 1.
Expr with_rank(Expr a, std::size_t rank);
/// NumPy's rule. Throws if the shapes do not fit.
Shape common_shape(const Shape& a, const Shape& b);
Expr broadcast(Expr a, const Shape& shape);
/// The least array that broadcasts to a, as far as is known.
Expr unbroadcast(Expr a);
Expr reshape(Expr a, const Shape& shape);

struct Stretch {
  std::size_t axis;
  Index start;
  Index step;
  Index count;
};
Expr slice(Expr a, const Stretch& stretch);
/// Zeros of that length along the axis, with a in the stretch.
Expr pad(Expr a, const Stretch& stretch, Index length);
Expr concatenate(const std::vector<Expr>& parts, std::size_t axis);

// arithmetic.cpp

struct Scaled {
  double factor;
  Expr rest;
};
/// Takes off a constant factor, which may be 1.
Scaled split_factor(Expr a);
/// The two terms of a sum, or none.
std::vector<Scaled> as_terms(Expr a);
bool is_entrywise_product(Expr a);

Expr operator*(double factor, Expr a);
Expr operator+(Expr a, Expr b);
Expr operator*(Expr a, Expr b);
Expr operator/(Expr a, Expr b);
inline Expr operator-(Expr a) { return -1.0 * a; }
inline Expr operator-(Expr a, Expr b) { return a + -b; }
inline Expr operator+(double a, Expr b) { return number(*b->graph, a) + b; }
inline Expr operator-(double a, Expr b) { return a + -b; }
inline Expr operator/(double a, Expr b) { return number(*b->graph, a) / b; }

// functions.cpp

Expr exp(Expr a);
Expr log(Expr a);
Expr log1p(Expr a);
Expr expm1(Expr a);
Expr sqrt(Expr a);
/// The square root of a sum of squares. Its derivative at zero is taken as zero.
Expr root(Expr a);
Expr abs(Expr a);
Expr sin(Expr a);
Expr cos(Expr a);
Expr tan(Expr a);
Expr arcsin(Expr a);
Expr arccos(Expr a);
Expr arctan(Expr a);
Expr arcsinh(Expr a);
Expr sinh(Expr a);
Expr cosh(Expr a);
Expr tanh(Expr a);
Expr arctan2(Expr y, Expr x);
Expr power(Expr base, Expr exponent);
bool is_abs(Expr a);
/// Whether the node has no derivative where its value is zero.
bool has_kink(Expr a);

// reductions.cpp

/// Sums over the axes on which `shape` has length 1. The result has that shape.
Expr sum_to(Expr a, const Shape& shape);
Expr sum(Expr a);
/// The largest entries, or zero where they are infinite. It counts as having no derivative.
Expr peak(Expr a, const Shape& shape);

// indexing.cpp

/// A list of positions along the leading axes of an array.
struct Positions {
  Shape lengths;               ///< Of those axes.
  std::vector<Indices> index;  ///< For each of them.
  bool distinct = false;       ///< Known to hold no position twice.

  Index count() const { return std::ssize(*index.front()); }
  std::string key() const;
  Positions swapped() const;
  bool is_diagonal() const;
  /// Whether there are so many that dense kernels are faster.
  bool is_dense() const;
};
Positions diagonal_positions(Graph& graph, Index rows, Index cols);

/// The parts of a at those positions, along a new first axis.
Expr gather(Expr a, const Positions& positions);
/// Zeros, with the parts of `values` added at those positions.
Expr scatter(Expr values, const Positions& positions);
/// A sparse matrix is the scatter of a vector, which is its only input.
const Positions* as_sparse(Expr a);

// sparse.cpp: each is for a sparse matrix, and gives another where it can.

Expr identity(Graph& graph, Index size);
/// With each position once.
Expr merged(Expr a);
Expr sparse_sum(Expr a, Expr b);
Expr sparse_gather(Expr a, const Positions& positions);
Expr sparse_slice(Expr a, const Stretch& stretch);
Expr sparse_pad(Expr a, const Stretch& stretch, Index length);
/// Null if the product has far more entries than its factors.
Expr product_of_sparse(Expr a, Expr b);
/// The values of a constant matrix, dense or sparse.
Data data_of(Expr a);
/// Whether a is a constant matrix that equals its transpose.
bool is_symmetric(Expr a);

// products.cpp and sparse_products.cpp

/// The matrix product over the last two axes. The others are broadcast.
Expr matmul(Expr a, Expr b);
bool is_matmul(Expr a);
/// The same as matmul, but made from products with `a` that the graph has, if it can be.
Expr matmul_reusing(Expr a, Expr b);
/// The product of a constant symmetric matrix by the kernels of built-in problems, or null.
Expr symmetric_product(Expr a, Expr b, bool only_if_known = false);
Expr sparse_product(Expr values, const Positions& positions, Expr b);
/// The entries of a·b' at those positions.
Expr sampled_product(Expr a, Expr b, const Positions& positions);

// solves.cpp

/// a⁻¹b, over the last two axes.
Expr solve(Expr a, Expr b);
Expr inverse(Expr a);
/// The matrix of which `a` is the inverse, if that is sparse. Else null.
Expr as_sparse_inverse(Expr a);
/// log |det a|.
Expr logdet(Expr a);

}  // namespace riemopt::formula
