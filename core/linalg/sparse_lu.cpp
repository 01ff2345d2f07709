#include "linalg/sparse_lu.hpp"

#include <superlu/slu_ddefs.h>
#include <superlu/slu_zdefs.h>

#include "io/triplets.hpp"

namespace riemopt::detail {
namespace {

/// The real or the imaginary part of the sum. Both parts get the same pattern.
SparseColumns sum_part(const std::vector<Term>& terms, Index n, bool imaginary, double diagonal) {
  Triplets entries(n, n);
  const auto part = [&](std::complex<double> z) { return imaginary ? z.imag() : z.real(); };
  const auto add = [&](const SparseColumns& a, double weight) {
    for (Index j = 0; j < n; ++j) {
      for (int e = a.starts[j]; e < a.starts[j + 1]; ++e)
        entries.add(a.rows[e], j, weight * a.values[e]);
    }
  };
  for (const auto& [weight, matrix] : terms) {
    if (matrix == nullptr) {
      diagonal += part(weight);
      continue;
    }
    add(matrix->sparse(), part(weight));
    if (matrix->imaginary() != nullptr) {
      add(matrix->imaginary()->sparse(), part(weight * std::complex<double>(0, 1)));
    }
  }
  for (Index j = 0; j < n; ++j) entries.add(j, j, diagonal);
  return entries.compress();
}

bool has_symmetric_pattern(const SparseColumns& a) {
  for (int j = 0; j + 1 < std::ssize(a.starts); ++j) {
    for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) {
      const int i = a.rows[e];
      if (!std::binary_search(a.rows.begin() + a.starts[i], a.rows.begin() + a.starts[i + 1], j)) {
        return false;
      }
    }
  }
  return true;
}

struct Statistics : SuperLUStat_t {
  Statistics() : SuperLUStat_t() { StatInit(this); }
  Statistics(const Statistics&) = delete;
  Statistics& operator=(const Statistics&) = delete;
  ~Statistics() { StatFree(this); }
};

class SparseLu final : public Factorisation {
 public:
  SparseLu(const std::vector<Term>& terms, Index n, bool complex, double nudge)
      : n_(static_cast<int>(n)), complex_(complex), nudged_(nudge > 0), columns_(n), rows_(n) {
    SparseColumns& a = matrix_;
    a = sum_part(terms, n, false, nudge);
    if (complex) {
      const std::vector<double> real = std::move(a.values);
      const SparseColumns imaginary = sum_part(terms, n, true, 0);
      a.values.clear();
      for (std::size_t e = 0; e < real.size(); ++e) {
        a.values.insert(a.values.end(), {real[e], imaginary.values[e]});
      }
    }
    superlu_options_t options;
    set_default_options(&options);
    if (has_symmetric_pattern(a)) {
      // Pivots on the diagonal keep the fill that of a Cholesky factor. On an indefinite matrix,
      // leaving it any sooner fills in without bound; refinement wins back the lost digits.
      options.SymmetricMode = YES;
      options.ColPerm = MMD_AT_PLUS_A;
      options.DiagPivotThresh = 1e-6;
    }
    NCformat store{a.starts.back(), a.values.data(), a.rows.data(), a.starts.data()};
    SuperMatrix matrix{SLU_NC, complex ? SLU_Z : SLU_D, SLU_GE, n_, n_, &store};
    get_perm_c(options.ColPerm, &matrix, columns_.data());
    std::vector<int> tree(columns_.size());
    SuperMatrix permuted;
    sp_preorder(&options, &matrix, columns_.data(), tree.data(), &permuted);
    Statistics statistics;
    GlobalLU_t memory;
    (complex ? zgstrf : dgstrf)(&options, &permuted, sp_ienv(2), sp_ienv(1), tree.data(), nullptr,
                                0, columns_.data(), rows_.data(), &lower_, &upper_, &memory,
                                &statistics, &zero_pivot_);
    Destroy_CompCol_Permuted(&permuted);
    if (zero_pivot_ > n_) throw std::bad_alloc();
  }

  SparseLu(const SparseLu&) = delete;
  SparseLu& operator=(const SparseLu&) = delete;
  ~SparseLu() override {
    Destroy_SuperNode_Matrix(&lower_);
    Destroy_CompCol_Matrix(&upper_);
  }

  bool usable() const { return zero_pivot_ == 0; }
  bool singular() const override { return nudged_; }

  void solve(View b, bool adjoint) const override {
    if (b.rows() != (complex_ ? 2 : 1) * n_) throw Error("the right side has the wrong size");
    for (Index j = 0; j < b.cols(); ++j) {
      const Eigen::VectorXd right = b.col(j);
      Eigen::VectorXd trial = Eigen::VectorXd::Zero(b.rows());
      Eigen::VectorXd residual = right;
      double least = HUGE_VAL;
      for (int round = 0; round < 4 && least > 2e-15; ++round) {
        substitute(residual.data(), adjoint);
        trial += residual;
        residual = right;
        const double size = complex_ ? subtract<std::complex<double>>(trial, residual, adjoint)
                                     : subtract<double>(trial, residual, adjoint);
        const double error = size > 0 ? residual.norm() / size : 0;
        if (round > 0 && !(error < least)) break;
        least = error;
        b.col(j) = trial;
      }
    }
  }

 private:
  void substitute(double* b, bool adjoint) const {
    Statistics statistics;
    DNformat store{n_, b};
    SuperMatrix column{SLU_DN, complex_ ? SLU_Z : SLU_D, SLU_GE, n_, 1, &store};
    int info = 0;
    (complex_ ? zgstrs : dgstrs)(!adjoint   ? NOTRANS
                                 : complex_ ? CONJ
                                            : TRANS,
                                 &lower_, &upper_, columns_.data(), rows_.data(), &column,
                                 &statistics, &info);
  }

  /// Subtracts A·x, or the adjoint's product, from the residual. Returns the size of its terms.
  template <class Scalar>
  double subtract(const Eigen::VectorXd& x, Eigen::VectorXd& residual, bool adjoint) const {
    const auto* values = reinterpret_cast<const Scalar*>(matrix_.values.data());
    const auto* in = reinterpret_cast<const Scalar*>(x.data());
    auto* out = reinterpret_cast<Scalar*>(residual.data());
    double squares = 0;
    for (int j = 0; j < n_; ++j) {
      for (int e = matrix_.starts[j]; e < matrix_.starts[j + 1]; ++e) {
        const int i = matrix_.rows[e];
        const Scalar term = adjoint ? Eigen::numext::conj(values[e]) * in[i] : values[e] * in[j];
        out[adjoint ? j : i] -= term;
        squares += std::norm(term);
      }
    }
    return std::sqrt(squares);
  }

  SparseColumns matrix_;  // Complex values are interleaved.
  int n_;
  bool complex_;
  bool nudged_;
  int zero_pivot_ = 0;
  // SuperLU's solves only read these, but its functions take no const.
  mutable std::vector<int> columns_;
  mutable std::vector<int> rows_;
  mutable SuperMatrix lower_{};
  mutable SuperMatrix upper_{};
};

}  // namespace

std::unique_ptr<Factorisation> sparse_lu(const std::vector<Term>& terms, Index n, bool complex,
                                         double nudge) {
  for (const double shift : {0.0, nudge, 64 * nudge}) {
    auto factors = std::make_unique<SparseLu>(terms, n, complex, shift);
    if (factors->usable()) return factors;
  }
  throw std::runtime_error("a sparse matrix is singular, and stays so when perturbed");
}

}  // namespace riemopt::detail
