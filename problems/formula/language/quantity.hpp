#pragma once

#include "formula/graph/operations.hpp"

namespace riemopt::formula {

/// A real or complex array. The graph is real, so a complex one is two nodes, and its derivatives
/// need no rules of their own.
struct Quantity {
  Expr re{};
  Expr im{};  ///< Null for a real array.

  const Shape& shape() const { return re->shape; }
  std::size_t rank() const { return re->rank(); }
  Graph& graph() const { return *re->graph; }
  Expr imaginary() const { return im ? im : number(graph(), 0, shape()); }

  /// Applies a real linear map to both parts.
  template <class Map>
  Quantity each(const Map& map) const {
    return {map(re), im ? map(im) : Expr()};
  }
};

Quantity operator+(const Quantity& a, const Quantity& b);
Quantity operator-(const Quantity& a);
inline Quantity operator-(const Quantity& a, const Quantity& b) { return a + -b; }
Quantity operator*(const Quantity& a, const Quantity& b);
Quantity operator/(const Quantity& a, const Quantity& b);
Quantity power(const Quantity& base, const Quantity& exponent);
Quantity conj(const Quantity& a);
/// |a|².
Expr squared_modulus(const Quantity& a);

// The principal branches. On a cut, they take the side of positive imaginary parts.
Quantity exp(const Quantity& a);
Quantity log(const Quantity& a);
Quantity log1p(const Quantity& a);
Quantity expm1(const Quantity& a);
Quantity sqrt(const Quantity& a);
Quantity abs(const Quantity& a);
Quantity sin(const Quantity& a);
Quantity cos(const Quantity& a);
Quantity tan(const Quantity& a);
Quantity sinh(const Quantity& a);
Quantity cosh(const Quantity& a);
Quantity tanh(const Quantity& a);
Quantity arcsin(const Quantity& a);
Quantity arccos(const Quantity& a);
Quantity arctan(const Quantity& a);

// matrices.cpp. As in NumPy, they take vectors and batches too.
Quantity matmul(const Quantity& a, const Quantity& b);
Quantity solve(const Quantity& a, const Quantity& b);
Quantity inverse(const Quantity& a);
Quantity logdet(const Quantity& a);
/// Along a new last axis.
Quantity diagonal(const Quantity& a, std::size_t first_axis, std::size_t second_axis);
Quantity concatenate(const std::vector<Quantity>& parts, std::size_t axis);
/// Along a new axis.
Quantity stack(std::vector<Quantity> parts, std::size_t axis);

}  // namespace riemopt::formula
