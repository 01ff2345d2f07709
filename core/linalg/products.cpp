#include <cblas.h>

#include "linalg/kernels.hpp"
#include "linalg/lapack.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt {
namespace {

kernels::Input input(const ConstView& a) { return {a.data(), a.rows(), a.cols(), a.outerStride()}; }
kernels::Output output(View& a) { return {a.data(), a.rows(), a.cols(), a.outerStride()}; }

template <class Matrix>
bool contiguous(const Matrix& a) {
  return a.cols() == 1 || a.outerStride() == a.rows();
}

void require_shapes(bool agree, const char* function) {
  if (!agree) throw Error(std::string("the shapes given to ") + function + " do not agree");
}

void multiply_sparse(const Data& a, bool transposed, ConstView b, View c) {
  require_shapes(b.rows() == (transposed ? a.rows() : a.cols()) &&
                     c.rows() == (transposed ? a.cols() : a.rows()) && b.cols() == c.cols(),
                 "multiply");
  const SparseColumns& s = a.sparse();
  if (!transposed) c.setZero();
  for (Index k = 0; k < b.cols(); ++k) {
    const double* in = b.col(k).data();
    double* out = c.col(k).data();
    for (Index j = 0; transposed && j < a.cols(); ++j) {
      double total = 0;
      for (int e = s.starts[j]; e < s.starts[j + 1]; ++e) total += s.values[e] * in[s.rows[e]];
      out[j] = total;
    }
    for (Index j = 0; !transposed && j < a.cols(); ++j) {
      const double factor = in[j];
      for (int e = s.starts[j]; e < s.starts[j + 1]; ++e) out[s.rows[e]] += s.values[e] * factor;
    }
  }
}

}  // namespace

void multiply(const Data& a, ConstView b, View c) {
  a.is_sparse() ? multiply_sparse(a, false, b, c) : multiply(a.dense(), b, c);
}

void multiply_transposed(const Data& a, ConstView b, View c) {
  a.is_sparse() ? multiply_sparse(a, true, b, c) : multiply_transposed(a.dense(), b, c);
}

double dot(ConstView a, ConstView b) {
  require_shapes(a.rows() == b.rows() && a.cols() == b.cols(), "dot");
  if (contiguous(a) && contiguous(b)) return kernels::dot(a.size(), a.data(), b.data());
  double total = 0;
  for (Index j = 0; j < a.cols(); ++j) {
    total += kernels::dot(a.rows(), a.col(j).data(), b.col(j).data());
  }
  return total;
}

double norm(ConstView a) { return std::sqrt(dot(a, a)); }

void add_scaled(double alpha, ConstView x, View y, double beta) {
  require_shapes(x.rows() == y.rows() && x.cols() == y.cols(), "add_scaled");
  if (contiguous(x) && contiguous(y)) {
    kernels::add_scaled(x.size(), alpha, x.data(), beta, y.data());
    return;
  }
  for (Index j = 0; j < x.cols(); ++j) {
    kernels::add_scaled(x.rows(), alpha, x.col(j).data(), beta, y.col(j).data());
  }
}

void multiply(ConstView a, ConstView b, View c, double alpha, double beta) {
  require_shapes(a.cols() == b.rows() && c.rows() == a.rows() && c.cols() == b.cols(), "multiply");
  if (c.size() == 0) return;
  const int rows = static_cast<int>(a.rows());
  const int inner = static_cast<int>(a.cols());
  if (inner <= 16 && b.cols() <= 16) {
    kernels::combine(input(a), input(b), output(c), alpha, beta);
  } else if (b.cols() == 1) {
    // OpenBLAS scales c even by zero, which would keep a NaN.
    if (beta == 0) c.setZero();
    cblas_dgemv(CblasColMajor, CblasNoTrans, rows, inner, alpha, a.data(),
                detail::leading_dimension(a), b.data(), 1, beta, c.data(), 1);
  } else {
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, static_cast<int>(b.cols()), inner,
                alpha, a.data(), detail::leading_dimension(a), b.data(),
                detail::leading_dimension(b), beta, c.data(), detail::leading_dimension(c));
  }
}

void multiply_transposed(ConstView a, ConstView b, View c) {
  require_shapes(a.rows() == b.rows() && c.rows() == a.cols() && c.cols() == b.cols(),
                 "multiply_transposed");
  if (c.size() == 0) return;
  if (b.cols() <= 12) {
    kernels::inner(input(a), input(b), output(c));
  } else {
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, static_cast<int>(a.cols()),
                static_cast<int>(b.cols()), static_cast<int>(a.rows()), 1, a.data(),
                detail::leading_dimension(a), b.data(), detail::leading_dimension(b), 0, c.data(),
                detail::leading_dimension(c));
  }
}

}  // namespace riemopt
