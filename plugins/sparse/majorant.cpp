#include "sparse/majorant.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

VectorXd weights_at(ConstView terms, double tau, double eta) {
  return tau / 2 / (terms.col(0).array().square() + eta * eta).sqrt();
}

/// Solves LL'x = b in place, for the factor in the lower triangle.
void solve_factored(const MatrixXd& l, View b) {
  const Index n = l.rows();
  for (Index j = 0; j < n; ++j) {
    b(j, 0) /= l(j, j);
    add_scaled(-b(j, 0), l.col(j).tail(n - 1 - j), b.bottomRows(n - 1 - j));
  }
  for (Index j = n - 1; j >= 0; --j)
    b(j, 0) = (b(j, 0) - dot(l.col(j).tail(n - 1 - j), b.bottomRows(n - 1 - j))) / l(j, j);
}

class DenseMajorant final : public Majorant {
 public:
  explicit DenseMajorant(const SparseQuadratic& form)
      : form_(form), offsets_{0, form.sides[0].size} {
    const Index n = form.sides[0].size + form.sides[1].size;
    require_memory(32 * static_cast<double>(n) * static_cast<double>(n), "the dense path of amq");
    base_.resize(n, n);
    if (form.matrix) form.matrix->diagonal_block(0, base_);
    for (Index j = 0; !form.matrix && j < n; ++j) form.apply(VectorXd::Unit(n, j), base_.col(j));
    for (int i = 0; i < 2; ++i) {
      const Index size = form.sides[i].size;
      if (form.sides[i].ridge == 1) continue;
      metrics_[i].resize(size, size);
      for (Index j = 0; j < size; ++j)
        form.sides[i].apply_metric(VectorXd::Unit(size, j), metrics_[i].col(j));
    }
  }

  double reweight(ConstView x) override {
    matrix_ = base_;
    for (int i = 0; i < 2; ++i) {
      const SparseQuadratic::Side& side = form_.sides[i];
      if (side.penalty.rows() == 0) {
        block(matrix_, i).diagonal() += weights_at(form_.part(x, i), side.tau, form_.eta);
        continue;
      }
      const auto h = side.penalty.dense();
      VectorXd terms(h.rows());
      multiply(h, form_.part(x, i), terms);
      scaled_ = h.transpose() * weights_at(terms, side.tau, form_.eta).asDiagonal();
      multiply(scaled_, h, block(matrix_, i), 1, 1);
    }
    return norm(matrix_);
  }

  void apply(ConstView v, View result) const override { multiply_transposed(matrix_, v, result); }

  bool factor(const Eigen::Vector2d& multipliers) override {
    factor_ = matrix_;
    for (int i = 0; i < 2; ++i) {
      if (metrics_[i].size() > 0) add_scaled(-multipliers(i), metrics_[i], block(factor_, i));
      if (metrics_[i].size() == 0) block(factor_, i).diagonal().array() -= multipliers(i);
    }
    return cholesky(factor_);
  }

  void solve(View b) const override { solve_factored(factor_, b); }

 private:
  Eigen::Block<MatrixXd> block(MatrixXd& matrix, int i) const {
    return matrix.block(offsets_[i], offsets_[i], form_.sides[i].size, form_.sides[i].size);
  }

  const SparseQuadratic& form_;
  std::array<Index, 2> offsets_;
  MatrixXd base_;
  std::array<MatrixXd, 2> metrics_;  // Empty for the identity.
  MatrixXd matrix_;
  MatrixXd factor_;
  MatrixXd scaled_;
};

/// The Cholesky factor L of a matrix with at most two bands below its diagonal.
class BandFactor {
 public:
  /// Column k of `bands` is the k-th band below the diagonal.
  bool compute(MatrixXd bands) {
    l_ = std::move(bands);
    for (Index j = 0; j < l_.rows(); ++j) {
      if (!(l_(j, 0) > 0)) return false;
      l_.row(j) /= std::sqrt(l_(j, 0));
      for (Index k = 1; k < l_.cols() && j + k < l_.rows(); ++k) {
        for (Index band = k; band < l_.cols(); ++band)
          l_(j + k, band - k) -= l_(j, k) * l_(j, band);
      }
    }
    return true;
  }

  void solve_lower(double* b) const {
    for (Index j = 0; j < l_.rows(); ++j) {
      b[j] /= l_(j, 0);
      for (Index k = 1; k < l_.cols() && j + k < l_.rows(); ++k) b[j + k] -= l_(j, k) * b[j];
    }
  }

  void solve(double* b) const {
    solve_lower(b);
    for (Index j = l_.rows() - 1; j >= 0; --j) {
      for (Index k = 1; k < l_.cols() && j + k < l_.rows(); ++k) b[j] -= l_(j, k) * b[j + k];
      b[j] /= l_(j, 0);
    }
  }

 private:
  MatrixXd l_;
};

// The shifted matrix is B + U'KU, with B banded, U = diag(F₁, F₂) and K of size 2n. With
// UB⁻¹U' = RR', it is positive definite exactly when B and T = I + R'KR are.
class WideMajorant final : public Majorant {
 public:
  explicit WideMajorant(const SparseQuadratic& form)
      : form_(form), n_(form.sides[0].factor.rows()) {
    for (const auto& side : form.sides)
      size_ += norm(side.factor.dense()) * norm(side.factor.dense());
  }

  double reweight(ConstView x) override {
    diagonal_.resize(x.rows());
    for (int i = 0; i < 2; ++i)
      form_.part(diagonal_, i) = weights_at(form_.part(x, i), form_.sides[i].tau, form_.eta);
    return size_ / 2 + diagonal_.maxCoeff() + norm(form_.sides[0].roughness.view()) +
           norm(form_.sides[1].roughness.view());
  }

  void apply(ConstView v, View result) const override {
    form_.apply(v, result);
    result += diagonal_.cwiseProduct(v.col(0));
  }

  bool factor(const Eigen::Vector2d& multipliers) override {
    coupling_.setZero(2 * n_, 2 * n_);
    coupling_.diagonal(n_).setConstant(-0.5);
    coupling_.diagonal(-n_).setConstant(-0.5);
    root_.setZero(2 * n_, 2 * n_);
    for (int i = 0; i < 2; ++i) {
      const SparseQuadratic::Side& side = form_.sides[i];
      MatrixXd bands = side.roughness.view();
      if (bands.size() == 0) bands.setZero(side.size, 1);
      bands.col(0).array() += form_.part(diagonal_, i).array() - multipliers(i) * side.ridge;
      if (!bands_[i].compute(std::move(bands))) return false;
      coupling_.diagonal()
          .segment(i * n_, side.samples)
          .setConstant(-multipliers(i) * (1 - side.ridge));
      MatrixXd half = side.factor.dense().transpose();
      for (Index k = 0; k < n_; ++k) bands_[i].solve_lower(half.col(k).data());
      MatrixXd gram(n_, n_);
      multiply_transposed(half, half, gram);
      // Centred data makes it singular, so its root comes from eigenvalues.
      VectorXd values(n_);
      auto root = root_.block(i * n_, i * n_, n_, n_);
      symmetric_eigen(gram, values, root);
      root = root * values.cwiseMax(0).cwiseSqrt().asDiagonal();
    }
    coupled_root_.resize(2 * n_, 2 * n_);
    core_.resize(2 * n_, 2 * n_);
    multiply(coupling_, root_, coupled_root_);
    multiply_transposed(root_, coupled_root_, core_);
    core_.diagonal().array() += 1;
    return cholesky(core_);
  }

  // Woodbury's identity, with the inner matrix K − KR·T⁻¹·R'K.
  void solve(View b) const override {
    VectorXd inner = b;
    VectorXd scores(2 * n_);
    for (int i = 0; i < 2; ++i) {
      bands_[i].solve(form_.part(inner, i).data());
      form_.sides[i].score(form_.part(inner, i), scores.segment(i * n_, n_));
    }
    VectorXd small(2 * n_);
    VectorXd mixed(2 * n_);
    multiply_transposed(coupled_root_, scores, small);
    solve_factored(core_, small);
    multiply(coupling_, scores, mixed);
    multiply(coupled_root_, small, mixed, -1, 1);
    for (int i = 0; i < 2; ++i) {
      multiply_transposed(form_.sides[i].factor.dense(), mixed.segment(i * n_, n_),
                          form_.part(inner, i));
      form_.part(b, i) -= form_.part(inner, i);
      bands_[i].solve(form_.part(b, i).data());
    }
  }

 private:
  const SparseQuadratic& form_;
  Index n_;
  double size_ = 0;
  VectorXd diagonal_;
  std::array<BandFactor, 2> bands_;
  MatrixXd coupling_;      // K
  MatrixXd root_;          // R
  MatrixXd coupled_root_;  // KR
  MatrixXd core_;          // The Cholesky factor of T.
};

}  // namespace

std::unique_ptr<Majorant> dense_majorant(const SparseQuadratic& form) {
  return std::make_unique<DenseMajorant>(form);
}

std::unique_ptr<Majorant> wide_majorant(const SparseQuadratic& form) {
  return std::make_unique<WideMajorant>(form);
}

}  // namespace riemopt::solvers
