#include "linalg/sparse_lu.hpp"

#include <klu.h>

#include "linalg/mumps.hpp"
#include "linalg/ordering.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

using Complex = std::complex<double>;

/// Solves are refined to this backward error, if a trial shows that the factors alone miss it.
constexpr double solve_error = 1e-14;
/// A diagonal pivot must be this share of the largest in its column.
constexpr double least_pivot = 0.03;
/// The share of entries with a mirror entry, below which a pattern counts as unsymmetric.
constexpr double least_symmetry = 0.3;
/// MUMPS factors full fronts about five times as fast as KLU, but spends the time of this many of
/// KLU's operations on each row, in the factorisation and a few dozen solves.
constexpr double operations_for_a_row = 15'000;

/// The sum of the terms and `nudge`·I. Complex values are interleaved.
SparseColumns sum_of(const std::vector<Term>& terms, int n, bool complex, double nudge) {
  std::vector<std::pair<Complex, const SparseColumns*>> parts;
  Complex diagonal = nudge;
  for (const auto& [weight, matrix] : terms) {
    if (matrix == nullptr) diagonal += weight;
    if (matrix == nullptr || weight == 0.0) continue;
    parts.emplace_back(weight, &matrix->sparse());
    if (matrix->imaginary() != nullptr)
      parts.emplace_back(weight * Complex(0, 1), &matrix->imaginary()->sparse());
  }
  SparseColumns sum{{0}, {}, {}};
  std::vector<int> next(parts.size());
  for (int j = 0; j < n; ++j) {
    for (int row = -1;;) {
      row = row < j ? j : n;
      for (std::size_t p = 0; p < parts.size(); ++p) {
        const SparseColumns& a = *parts[p].second;
        if (next[p] < a.starts[j + 1]) row = std::min(row, a.rows[next[p]]);
      }
      if (row == n) break;
      Complex value = row == j ? diagonal : 0;
      for (std::size_t p = 0; p < parts.size(); ++p) {
        const auto& [weight, a] = parts[p];
        if (next[p] < a->starts[j + 1] && a->rows[next[p]] == row)
          value += weight * a->values[next[p]++];
      }
      if (value == 0.0) continue;
      sum.rows.push_back(row);
      sum.values.push_back(value.real());
      if (complex) sum.values.push_back(value.imag());
    }
    if (std::ssize(sum.rows) > INT32_MAX) throw Error("a sum of sparse matrices is too large");
    sum.starts.push_back(static_cast<int>(sum.rows.size()));
  }
  return sum;
}

/// KLU's factors, which suit a matrix that fills in little.
class Klu {
 public:
  explicit Klu(SparseColumns& a) {
    klu_defaults(&common_);
    common_.tol = least_pivot;
    symbolic_ = klu_analyze(static_cast<int>(a.starts.size()) - 1, a.starts.data(), a.rows.data(),
                            &common_);
    if (common_.status == KLU_OUT_OF_MEMORY) throw std::bad_alloc();
  }
  Klu(const Klu&) = delete;
  Klu& operator=(const Klu&) = delete;
  ~Klu() {
    klu_free_numeric(&numeric_, &common_);
    klu_free_symbolic(&symbolic_, &common_);
  }

  bool suits() const {
    return symbolic_ != nullptr && symbolic_->est_flops < operations_for_a_row * symbolic_->n + 2e6;
  }

  /// False if the matrix is singular.
  bool factorise(SparseColumns& a, bool complex) {
    require_memory((complex ? 24 : 16) * (symbolic_->lnz + symbolic_->unz),
                   "the sparse factorisation");
    // Pivots will leave the diagonal, and then only an order of the columns keeps the fill low.
    if (symbolic_->symmetry >= 0 && symbolic_->symmetry < least_symmetry) {
      const int n = symbolic_->n;
      klu_free_symbolic(&symbolic_, &common_);
      common_.ordering = 1;
      symbolic_ = klu_analyze(n, a.starts.data(), a.rows.data(), &common_);
      if (symbolic_ == nullptr) throw std::bad_alloc();
    }
    numeric_ = (complex ? klu_z_factor : klu_factor)(a.starts.data(), a.rows.data(),
                                                     a.values.data(), symbolic_, &common_);
    if (common_.status < 0) throw std::bad_alloc();
    return common_.status == KLU_OK;
  }

  void solve(double* b, bool complex, bool adjoint) const {
    // KLU's solves write to these, and several threads may solve at once.
    klu_common common = common_;
    klu_numeric numeric = *numeric_;
    const int n = symbolic_->n;
    Eigen::VectorXd work(complex ? 2 * Index{n} : n);
    numeric.Xwork = work.data();
    if (!adjoint) {
      (complex ? klu_z_solve : klu_solve)(symbolic_, &numeric, n, 1, b, &common);
    } else if (complex) {
      klu_z_tsolve(symbolic_, &numeric, n, 1, b, 1, &common);
    } else {
      klu_tsolve(symbolic_, &numeric, n, 1, b, &common);
    }
  }

 private:
  klu_common common_{};
  klu_symbolic* symbolic_ = nullptr;
  klu_numeric* numeric_ = nullptr;
};

class SparseLu final : public Factorisation {
 public:
  SparseLu(SparseColumns matrix, bool complex, bool nudged)
      : matrix_(std::move(matrix)),
        n_(static_cast<int>(matrix_.starts.size()) - 1),
        complex_(complex),
        nudged_(nudged) {}

  /// False if the matrix is singular.
  bool factorise() {
    if (std::ssize(matrix_.rows) < n_) return false;
    klu_ = std::make_unique<Klu>(matrix_);
    if (!(klu_->suits() ? klu_->factorise(matrix_, complex_) : factorise_frontally())) return false;
    // Both libraries prefer pivots that keep the factors sparse, which can cost digits.
    Eigen::VectorXd trial(complex_ ? 2 * Index{n_} : n_);
    Random(0, 3).fill_uniform(trial);
    trial.array() -= 0.5;
    Eigen::VectorXd residual = trial;
    substitute(trial, false);
    refine_ = !(subtract(trial, residual, false) <= solve_error);
    return true;
  }

  bool singular() const override { return nudged_; }

  void solve(View b, bool adjoint) const override {
    if (b.rows() != (complex_ ? 2 : 1) * Index{n_})
      throw Error("the right side has the wrong size");
    for (Index j = 0; j < b.cols(); ++j) {
      if (!refine_ && !adjoint) {
        substitute(b.col(j), false);
        continue;
      }
      const Eigen::VectorXd right = b.col(j);
      Eigen::VectorXd trial = Eigen::VectorXd::Zero(b.rows());
      Eigen::VectorXd residual = right;
      double least = HUGE_VAL;
      for (int round = 0; round < 4 && least > solve_error; ++round) {
        substitute(residual, adjoint);
        trial += residual;
        residual = right;
        const double error = subtract(trial, residual, adjoint);
        if (round > 0 && !(error < least)) break;
        least = error;
        b.col(j) = trial;
      }
    }
  }

 private:
  bool factorise_frontally() {
    klu_.reset();
    MumpsMatrix entries{.size = n_,
                        .complex = complex_,
                        .rows = matrix_.rows,
                        .values = matrix_.values,
                        .order = minimum_degree(matrix_).places(1)};
    for (int& row : entries.rows) ++row;
    for (int j = 0; j < n_; ++j) entries.columns.resize(matrix_.starts[j + 1], j + 1);
    mumps_ = mumps_factors(std::move(entries));
    return mumps_ != nullptr;
  }

  void substitute(View b, bool adjoint) const {
    if (klu_) return klu_->solve(b.data(), complex_, adjoint);
    const auto conjugate = [&] {
      for (Index i = 1; complex_ && adjoint && i < b.rows(); i += 2) b(i, 0) = -b(i, 0);
    };
    conjugate();
    mumps_->solve(b, adjoint);
    conjugate();
  }

  /// Subtracts A·x, or the adjoint's product, from the residual. Returns what is left, beside the
  /// size of the terms.
  double subtract(const Eigen::VectorXd& x, Eigen::VectorXd& residual, bool adjoint) const {
    const double size = complex_ ? subtract_as<Complex>(x, residual, adjoint)
                                 : subtract_as<double>(x, residual, adjoint);
    return size > 0 ? norm(residual) / size : 0;
  }

  template <class Scalar>
  double subtract_as(const Eigen::VectorXd& x, Eigen::VectorXd& residual, bool adjoint) const {
    const auto* values = reinterpret_cast<const Scalar*>(matrix_.values.data());
    const auto* in = reinterpret_cast<const Scalar*>(x.data());
    auto* out = reinterpret_cast<Scalar*>(residual.data());
    double squares = 0;
    for (int j = 0; j < n_; ++j) {
      for (int e = matrix_.starts[j]; e < matrix_.starts[j + 1]; ++e) {
        const int i = matrix_.rows[e];
        const Scalar term = adjoint ? Eigen::numext::conj(values[e]) * in[i] : values[e] * in[j];
        out[adjoint ? j : i] -= term;
        squares += Eigen::numext::abs2(term);
      }
    }
    return std::sqrt(squares);
  }

  SparseColumns matrix_;  // Complex values are interleaved.
  int n_;
  bool complex_;
  bool nudged_;
  bool refine_ = false;
  std::unique_ptr<Klu> klu_;
  std::unique_ptr<MumpsFactors> mumps_;
};

}  // namespace

std::unique_ptr<Factorisation> sparse_lu(const std::vector<Term>& terms, Index n, bool complex,
                                         double nudge) {
  for (const double shift : {0.0, nudge, 64 * nudge}) {
    poll();
    auto factors = std::make_unique<SparseLu>(sum_of(terms, static_cast<int>(n), complex, shift),
                                              complex, shift > 0);
    if (factors->factorise()) return factors;
  }
  throw std::runtime_error("a sparse matrix is singular, and stays so when perturbed");
}

}  // namespace riemopt::detail
