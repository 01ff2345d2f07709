#include "linalg/schur.hpp"

#include <cblas.h>

#include <limits>

#include "linalg/lapack.hpp"
#include "riemopt/base.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

using Complex = std::complex<double>;

template <class Scalar>
constexpr bool is_real = std::is_same_v<Scalar, double>;

template <class Scalar>
Index block_rows(const MatrixOf<Scalar>& t, Index j) {
  return is_real<Scalar> && j + 1 < t.rows() && t(j + 1, j) != 0.0 ? 2 : 1;
}

/// A real routine gives the two parts of a conjugate pair's vector in two columns.
Eigen::MatrixXcd with_pairs_joined(const Eigen::VectorXcd& values, const Eigen::MatrixXd& parts) {
  Eigen::MatrixXcd vectors = parts.cast<Complex>();
  for (Index j = 0; j + 1 < values.size(); ++j) {
    if (values(j).imag() == 0) continue;
    vectors.col(j).imag() = parts.col(j + 1);
    vectors.col(j + 1) = vectors.col(j).conjugate();
    ++j;
  }
  return vectors;
}

Eigen::MatrixXcd with_pairs_joined(const Eigen::VectorXcd& /*values*/, Eigen::MatrixXcd vectors) {
  return vectors;
}

template <class Scalar>
MatrixOf<Scalar> product_of(const MatrixOf<Scalar>& a, const MatrixOf<Scalar>& b,
                            bool adjoint = false) {
  MatrixOf<Scalar> c(adjoint ? a.cols() : a.rows(), b.cols());
  multiply_dense<Scalar>(a, b, c, adjoint);
  return c;
}

/// The singular values of a matrix, and all its left singular vectors unless `left` is null.
template <class Scalar>
Eigen::VectorXd singular_values(MatrixOf<Scalar> a, MatrixOf<Scalar>* left) {
  const int rows = static_cast<int>(a.rows());
  const int columns = static_cast<int>(a.cols());
  const int one = 1;
  Eigen::VectorXd values(std::min(rows, columns));
  if (left != nullptr) left->resize(rows, rows);
  Scalar* u = left != nullptr ? left->data() : nullptr;
  const char* job = left != nullptr ? "A" : "N";
  Eigen::VectorXd scratch(5 * values.size());
  with_workspace<Scalar>("gesvd", [&](Scalar* work, int* size, int* info) {
    if constexpr (is_real<Scalar>) {
      LAPACK_dgesvd(job, "N", &rows, &columns, a.data(), &rows, values.data(), u, &rows, nullptr,
                    &one, work, size, info);
    } else {
      LAPACK_zgesvd(job, "N", &rows, &columns, a.data(), &rows, values.data(), u, &rows, nullptr,
                    &one, work, size, scratch.data(), info);
    }
  });
  return values;
}

/// By QR if b is empty, and else by QZ. The real vectors of a real pencil stay in parts.
template <class Scalar>
Eigen::VectorXcd all_eigenpairs(MatrixOf<Scalar> a, MatrixOf<Scalar> b, MatrixOf<Scalar>& vectors) {
  const int n = static_cast<int>(a.rows());
  const int one = 1;
  vectors.resize(n, n);
  Eigen::Vector<Scalar, Eigen::Dynamic> top(n);
  Eigen::Vector<Scalar, Eigen::Dynamic> bottom = Eigen::VectorXd::Ones(n);
  Eigen::VectorXd extra(8 * Index{n});
  with_workspace<Scalar>("ggev", [&](Scalar* work, int* size, int* info) {
    if constexpr (is_real<Scalar>) {
      if (b.size() == 0) {
        LAPACK_dgeev("N", "V", &n, a.data(), &n, top.data(), extra.data(), nullptr, &one,
                     vectors.data(), &n, work, size, info);
        return;
      }
      LAPACK_dggev("N", "V", &n, a.data(), &n, b.data(), &n, top.data(), extra.data(),
                   bottom.data(), nullptr, &one, vectors.data(), &n, work, size, info);
    } else {
      if (b.size() == 0) {
        LAPACK_zgeev("N", "V", &n, a.data(), &n, top.data(), nullptr, &one, vectors.data(), &n,
                     work, size, extra.data(), info);
        return;
      }
      LAPACK_zggev("N", "V", &n, a.data(), &n, b.data(), &n, top.data(), bottom.data(), nullptr,
                   &one, vectors.data(), &n, work, size, extra.data(), info);
    }
  });
  Eigen::VectorXcd values = top.template cast<Complex>();
  if constexpr (is_real<Scalar>) values.imag() = extra.head(n);
  for (Index j = 0; j < n; ++j) {
    const bool second = is_real<Scalar> && j > 0 && extra(j) < 0;
    values(j) = second ? std::conj(values(j - 1)) : values(j) / bottom(j);
  }
  return values;
}

// Rounding turns a chain of m infinite eigenvalues into numbers as small as ε^(−1/m), so they are
// removed first. If WᴴB = 0, every finite eigenvector obeys WᴴAx = 0. That leaves a smaller pencil,
// whose B may be singular again.
template <class Scalar>
std::optional<Eigenpairs> deflated_eigenpairs(MatrixOf<Scalar> a, MatrixOf<Scalar> b) {
  MatrixOf<Scalar> space;
  const double size = std::max(a.colwise().norm().maxCoeff(), 1e-300);
  const double mass = b.size() > 0 ? b.colwise().norm().maxCoeff() : 0;
  // Singular values below this share are rounding. Each stage magnifies it.
  double noise = 8 * std::numeric_limits<double>::epsilon() * std::sqrt(a.rows());
  while (b.size() > 0 && !(singular_values<Scalar>(b, nullptr).minCoeff() > noise * mass)) {
    poll();
    MatrixOf<Scalar> left;
    MatrixOf<Scalar> right;
    const Eigen::VectorXd masses = singular_values<Scalar>(b, &left);
    const Index rank = std::min((masses.array() > noise * mass).count(), b.rows() - 1);
    const MatrixOf<Scalar> rest = left.rightCols(b.rows() - rank);
    const double least = singular_values(product_of(a, rest, true), &right).minCoeff();
    if (!(least > noise * size)) return std::nullopt;
    if (rank == 0) return Eigenpairs{};
    noise = std::min(noise * std::max(4.0, size / least), 1e-11);
    left = left.leftCols(rank).eval();
    right = right.rightCols(rank).eval();
    a = product_of(left, product_of(a, right), true);
    b = product_of(left, product_of(b, right), true);
    space = space.size() > 0 ? product_of(space, right) : right;
  }
  MatrixOf<Scalar> vectors;
  const Eigen::VectorXcd values = all_eigenpairs(std::move(a), std::move(b), vectors);
  if (space.size() > 0) vectors = product_of(space, vectors);
  return Eigenpairs{values, with_pairs_joined(values, vectors)};
}

}  // namespace

template <class Scalar>
void multiply_dense(Eigen::Ref<const MatrixOf<Scalar>> a, Eigen::Ref<const MatrixOf<Scalar>> b,
                    Eigen::Ref<MatrixOf<Scalar>> c, bool adjoint) {
  if constexpr (is_real<Scalar>) {
    adjoint ? multiply_transposed(a, b, c) : multiply(a, b, c);
  } else {
    const Complex one = 1;
    const Complex zero = 0;
    const auto form = adjoint ? CblasConjTrans : CblasNoTrans;
    c.setZero();
    if (b.cols() == 1) {
      cblas_zgemv(CblasColMajor, form, static_cast<int>(a.rows()), static_cast<int>(a.cols()), &one,
                  a.data(), leading_dimension(a), b.data(), 1, &zero, c.data(), 1);
      return;
    }
    cblas_zgemm(CblasColMajor, form, CblasNoTrans, static_cast<int>(c.rows()),
                static_cast<int>(c.cols()), static_cast<int>(b.rows()), &one, a.data(),
                leading_dimension(a), b.data(), leading_dimension(b), &zero, c.data(),
                leading_dimension(c));
  }
}

template <class Scalar>
Eigen::VectorXcd schur_values(const MatrixOf<Scalar>& t) {
  Eigen::VectorXcd values = t.diagonal().template cast<Complex>();
  for (Index j = 0; j < t.rows(); j += block_rows(t, j)) {
    if (block_rows(t, j) == 1) continue;
    values(j).imag(std::sqrt(std::abs(t(j, j + 1))) * std::sqrt(std::abs(t(j + 1, j))));
    values(j + 1) = std::conj(values(j));
  }
  return values;
}

template <class Scalar>
MatrixOf<Scalar> sorted_schur(MatrixOf<Scalar>& a, Index sorted) {
  const int n = static_cast<int>(a.rows());
  MatrixOf<Scalar> z(n, n);
  Eigen::Vector<Scalar, Eigen::Dynamic> values(n);
  Eigen::VectorXd scratch(n);
  int selected = 0;
  with_workspace<Scalar>("gees", [&](Scalar* work, int* size, int* info) {
    if constexpr (is_real<Scalar>) {
      LAPACK_dgees("V", "N", nullptr, &n, a.data(), &n, &selected, values.data(), scratch.data(),
                   z.data(), &n, work, size, nullptr, info);
    } else {
      LAPACK_zgees("V", "N", nullptr, &n, a.data(), &n, &selected, values.data(), z.data(), &n,
                   work, size, scratch.data(), nullptr, info);
    }
  });
  for (Index j = 0; j < std::min<Index>(sorted, n); j += block_rows(a, j)) {
    Index largest = 0;
    schur_values(a).tail(n - j).cwiseAbs2().maxCoeff(&largest);
    int from = static_cast<int>(j + largest) + 1;
    int to = static_cast<int>(j) + 1;
    // It declines only to swap values that are nearly equal.
    int declined = 0;
    if constexpr (is_real<Scalar>) {
      LAPACK_dtrexc("V", &n, a.data(), &n, z.data(), &n, &from, &to, scratch.data(), &declined);
    } else {
      LAPACK_ztrexc("V", &n, a.data(), &n, z.data(), &n, &from, &to, &declined);
    }
  }
  return z;
}

template <class Scalar>
Eigenpairs schur_eigenpairs(MatrixOf<Scalar> t, Eigen::Ref<const MatrixOf<Scalar>> basis) {
  const int n = static_cast<int>(t.rows());
  const int one = 1;
  const Eigen::VectorXcd values = schur_values(t);
  MatrixOf<Scalar> small(n, n);
  Eigen::Vector<Scalar, Eigen::Dynamic> work(3 * Index{n});
  int found = 0;
  int info = 0;
  if constexpr (is_real<Scalar>) {
    LAPACK_dtrevc("R", "A", nullptr, &n, t.data(), &n, nullptr, &one, small.data(), &n, &n, &found,
                  work.data(), &info);
  } else {
    Eigen::VectorXd scratch(n);
    LAPACK_ztrevc("R", "A", nullptr, &n, t.data(), &n, nullptr, &one, small.data(), &n, &n, &found,
                  work.data(), scratch.data(), &info);
  }
  MatrixOf<Scalar> vectors(basis.rows(), n);
  multiply_dense<Scalar>(basis, small, vectors);
  return {values, with_pairs_joined(values, std::move(vectors))};
}

std::optional<Eigenpairs> finite_eigenpairs(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b) {
  if (a.imag().isZero(0) && b.imag().isZero(0))
    return deflated_eigenpairs<double>(a.real(), b.real());
  return deflated_eigenpairs<Complex>(a, b);
}

template void multiply_dense<double>(Eigen::Ref<const Eigen::MatrixXd>,
                                     Eigen::Ref<const Eigen::MatrixXd>, Eigen::Ref<Eigen::MatrixXd>,
                                     bool);
template void multiply_dense<Complex>(Eigen::Ref<const Eigen::MatrixXcd>,
                                      Eigen::Ref<const Eigen::MatrixXcd>,
                                      Eigen::Ref<Eigen::MatrixXcd>, bool);
template Eigen::MatrixXd sorted_schur(Eigen::MatrixXd&, Index);
template Eigen::MatrixXcd sorted_schur(Eigen::MatrixXcd&, Index);
template Eigen::VectorXcd schur_values(const Eigen::MatrixXd&);
template Eigen::VectorXcd schur_values(const Eigen::MatrixXcd&);
template Eigenpairs schur_eigenpairs<double>(Eigen::MatrixXd, Eigen::Ref<const Eigen::MatrixXd>);
template Eigenpairs schur_eigenpairs<Complex>(Eigen::MatrixXcd, Eigen::Ref<const Eigen::MatrixXcd>);

}  // namespace riemopt::detail
