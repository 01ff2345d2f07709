#include <cblas.h>

#include <limits>

#include "base/memory.hpp"
#include "linalg/lapack.hpp"
#include "linalg/sparse_lu.hpp"
#include "riemopt/factorisation.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt {
namespace {

using Complex = std::complex<double>;

/// The size of a pivot that rounding could have produced, from the terms' norms.
double rounding_pivot(const std::vector<Term>& terms, Index n) {
  double size = 0;
  for (const auto& [weight, matrix] : terms) {
    double largest = 1;
    if (matrix != nullptr && matrix->is_sparse()) {
      const std::vector<double>& values = matrix->sparse().values;
      largest = norm(Eigen::Map<const Eigen::VectorXd>(values.data(), std::ssize(values)));
      largest /= std::sqrt(static_cast<double>(n));
    } else if (matrix != nullptr) {
      largest = norm(matrix->dense()) / std::sqrt(static_cast<double>(n));
    }
    size += std::abs(weight) * largest;
  }
  return 4 * std::numeric_limits<double>::epsilon() * (size > 0 ? size : 1);
}

class DenseLu final : public Factorisation {
 public:
  DenseLu(const std::vector<Term>& terms, Index n, bool complex)
      : n_(static_cast<int>(n)),
        width_(complex ? 2 : 1),
        factors_(detail::allocate_matrix(width_ * n, n, "a dense factorisation")),
        pivots_(n) {
    std::fill_n(factors_.get(), width_ * n * n, 0.0);
    for (const auto& [weight, matrix] : terms) {
      for (Index j = 0; matrix == nullptr && j < n; ++j) add(j + j * n, weight);
      if (matrix != nullptr) add(*matrix, weight);
      if (matrix != nullptr && matrix->imaginary() != nullptr) {
        add(*matrix->imaginary(), weight * Complex(0, 1));
      }
    }
    int info = 0;
    if (complex) {
      LAPACK_zgetrf(&n_, &n_, reinterpret_cast<Complex*>(factors_.get()), &n_, pivots_.data(),
                    &info);
    } else {
      LAPACK_dgetrf(&n_, &n_, factors_.get(), &n_, pivots_.data(), &info);
    }
    singular_ = info > 0;
    const double nudge = singular_ ? rounding_pivot(terms, n) : 0;
    for (Index j = 0; singular_ && j < n; ++j) {
      double* pivot = factors_.get() + width_ * (j + j * n);
      if (pivot[0] == 0 && pivot[width_ - 1] == 0) pivot[0] = nudge;
    }
  }

  bool singular() const override { return singular_; }

  void solve(View b, bool adjoint) const override {
    if (b.rows() != width_ * n_) throw Error("the right side has the wrong size");
    const int one = 1;
    // For a few columns, solves with vectors are faster than LAPACK's, which copies the factors.
    for (Index j = 0; j < b.cols(); ++j) {
      double* x = b.col(j).data();
      const auto swap_rows = [&](int direction) {
        if (width_ == 1) LAPACK_dlaswp(&one, x, &n_, &one, &n_, pivots_.data(), &direction);
        if (width_ == 2) {
          LAPACK_zlaswp(&one, reinterpret_cast<Complex*>(x), &n_, &one, &n_, pivots_.data(),
                        &direction);
        }
      };
      const auto substitute = [&](CBLAS_UPLO part) {
        const auto form = adjoint ? CblasConjTrans : CblasNoTrans;
        const auto diagonal = part == CblasLower ? CblasUnit : CblasNonUnit;
        if (width_ == 1)
          cblas_dtrsv(CblasColMajor, part, form, diagonal, n_, factors_.get(), n_, x, 1);
        if (width_ == 2)
          cblas_ztrsv(CblasColMajor, part, form, diagonal, n_, factors_.get(), n_, x, 1);
      };
      if (!adjoint) swap_rows(1);
      substitute(adjoint ? CblasUpper : CblasLower);
      substitute(adjoint ? CblasLower : CblasUpper);
      if (adjoint) swap_rows(-1);
    }
  }

 private:
  void add(Index position, Complex value) {
    factors_.get()[width_ * position] += value.real();
    if (width_ == 2) factors_.get()[2 * position + 1] += value.imag();
  }

  void add(const Data& matrix, Complex weight) {
    const Index n = n_;
    if (matrix.is_sparse()) {
      const SparseColumns& a = matrix.sparse();
      for (Index j = 0; j < n; ++j) {
        for (int e = a.starts[j]; e < a.starts[j + 1]; ++e)
          add(a.rows[e] + j * n, weight * a.values[e]);
      }
    } else if (width_ == 1) {
      add_scaled(weight.real(), matrix.dense(), Eigen::Map<Eigen::MatrixXd>(factors_.get(), n, n));
    } else {
      const double* entries = matrix.dense().data();
      auto* sum = reinterpret_cast<Complex*>(factors_.get());
      for (Index e = 0; e < n * n; ++e) sum[e] += weight * entries[e];
    }
  }

  int n_;
  Index width_;  // Doubles in an entry.
  std::shared_ptr<double> factors_;
  std::vector<int> pivots_;
  bool singular_ = false;
};

}  // namespace

std::unique_ptr<Factorisation> factorise(const std::vector<Term>& terms, bool complex) {
  Index n = 0;
  bool sparse = true;
  for (const Term& term : terms) {
    if (term.matrix == nullptr) continue;
    if (n == 0) n = term.matrix->rows();
    if (term.matrix->rows() != n || term.matrix->cols() != n) {
      throw Error("factorise needs square matrices of one size");
    }
    sparse =
        sparse && term.matrix->is_sparse() && 5 * std::ssize(term.matrix->sparse().values) < n * n;
  }
  if (n == 0) throw Error("factorise needs a matrix");
  if (sparse) return detail::sparse_lu(terms, n, complex, rounding_pivot(terms, n));
  return std::make_unique<DenseLu>(terms, n, complex);
}

}  // namespace riemopt
