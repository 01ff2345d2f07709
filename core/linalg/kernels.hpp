#pragma once

#include "riemopt/base.hpp"

// Products that BLAS lacks or is slow at, compiled for each instruction set and chosen at run time.

namespace riemopt::kernels {

/// A column-major matrix whose columns are `stride` apart.
template <class Number>
struct Panel {
  Number* data;
  Index rows;
  Index cols;
  Index stride;
};
using Input = Panel<const double>;
using Output = Panel<double>;

/// The most numbers that any instruction set's vector holds here.
inline constexpr Index widest = 8;

constexpr Index padded(Index length) { return (length + widest - 1) / widest * widest; }

/// An odd number of cache lines. Columns a power of two apart would evict each other.
constexpr Index stride_for(Index length) { return padded(length) | widest; }

double dot(Index size, const double* a, const double* b);

/// y ← alpha·x + beta·y.
void add_scaled(Index size, double alpha, const double* x, double beta, double* y);

/// c ← a'·b, for few columns in b.
void inner(const Input& a, const Input& b, const Output& c);

/// c ← alpha·a·b + beta·c, for a small b.
void combine(const Input& a, const Input& b, const Output& c, double alpha, double beta);

/// Adds to y what columns [first, last) of the symmetric matrix a, and their mirror images,
/// contribute to a·x. It reads each entry below the diagonal once, so half of a.
/// `first` is a multiple of `widest`, and so is `last` unless it is the size of a.
/// The columns of x and y are padded with zeros to the same stride, a multiple of `widest`.
void symmetric_product(const Input& a, Index first, Index last, const Input& x, const Output& y);

}  // namespace riemopt::kernels
