#include "mass_factor.hpp"

#include <Eigen/SparseCholesky>

#include "riemopt/linalg.hpp"
#include "wrappers.hpp"

namespace riemopt::detail {
namespace {

/// Mirror entries may differ by this share of the largest, as in a file with ten digits.
constexpr double most_asymmetry = 1e-9;
/// A pivot below this share of its diagonal entry is rounding, and B is singular.
constexpr double least_pivot = 1e-14;

void require_symmetry(double asymmetry, double size) {
  if (asymmetry > most_asymmetry * size) throw Error("must be symmetric, or Hermitian if complex");
}

bool has_sound_pivots(const Eigen::VectorXd& roots, const Eigen::VectorXd& diagonal) {
  return (roots.array().square() > least_pivot * diagonal.array()).all();
}

class DenseMassFactor final : public MassFactor {
 public:
  explicit DenseMassFactor(Eigen::MatrixXd b) : factor_(std::move(b)) {
    require_symmetry((factor_ - factor_.transpose()).cwiseAbs().maxCoeff(),
                     factor_.cwiseAbs().maxCoeff());
    const Eigen::VectorXd diagonal = factor_.diagonal();
    definite = cholesky(factor_) && has_sound_pivots(factor_.diagonal(), diagonal);
    factor_.triangularView<Eigen::StrictlyUpper>().setZero();
  }

  void times(View x) const override { multiply(factor_, Eigen::MatrixXd(x), x); }
  void transpose_times(View x) const override {
    multiply_transposed(factor_, Eigen::MatrixXd(x), x);
  }
  void solve(View x) const override { factor_.triangularView<Eigen::Lower>().solveInPlace(x); }
  void transpose_solve(View x) const override {
    factor_.transpose().triangularView<Eigen::Upper>().solveInPlace(x);
  }

  bool definite = false;

 private:
  Eigen::MatrixXd factor_;
};

/// F = P·L, where P keeps the factor sparse.
class SparseMassFactor final : public MassFactor {
 public:
  using Sparse = Eigen::SparseMatrix<double>;

  SparseMassFactor(const Data& b, bool complex) {
    const Sparse real = matrix_of(b);
    const Sparse imaginary =
        b.imaginary() != nullptr ? matrix_of(*b.imaginary()) : Sparse(b.rows(), b.cols());
    require_symmetry(Sparse(real - Sparse(real.transpose())).norm() +
                         Sparse(imaginary + Sparse(imaginary.transpose())).norm(),
                     real.norm());
    Eigen::PermutationMatrix<Eigen::Dynamic> order;
    Eigen::AMDOrdering<int>()(Sparse(real + imaginary), order);

    // The two parts of an entry stay together, so that F is a complex matrix too.
    const int width = complex ? 2 : 1;
    const Index size = width * b.rows();
    source_.resize(size);
    std::vector<int> place(b.rows());
    for (int k = 0; k < b.rows(); ++k) {
      place[order.indices()(k)] = width * k;
      for (int part = 0; part < width; ++part)
        source_[width * k + part] = width * order.indices()(k) + part;
    }
    std::vector<Eigen::Triplet<double>> entries;
    for (int j = 0; j < b.cols(); ++j) {
      for (Sparse::InnerIterator entry(real, j); entry; ++entry) {
        for (int part = 0; part < width; ++part)
          entries.emplace_back(place[entry.row()] + part, place[j] + part, entry.value());
      }
      for (Sparse::InnerIterator entry(imaginary, j); entry; ++entry) {
        entries.emplace_back(place[entry.row()] + 1, place[j], entry.value());
        entries.emplace_back(place[entry.row()], place[j] + 1, -entry.value());
      }
    }
    Sparse ordered(size, size);
    ordered.setFromTriplets(entries.begin(), entries.end());
    const Eigen::SimplicialLLT<Sparse, Eigen::Lower, Eigen::NaturalOrdering<int>> factors(ordered);
    if (factors.info() != Eigen::Success) return;
    factor_ = factors.matrixL();
    definite = has_sound_pivots(factor_.diagonal(), ordered.diagonal());
  }

  void times(View x) const override { scatter(factor_ * x, x); }
  void transpose_times(View x) const override { x = factor_.transpose() * gathered(x); }
  void solve(View x) const override {
    x = gathered(x);
    factor_.triangularView<Eigen::Lower>().solveInPlace(x);
  }
  void transpose_solve(View x) const override {
    factor_.transpose().triangularView<Eigen::Upper>().solveInPlace(x);
    scatter(x, x);
  }

  bool definite = false;

 private:
  static Sparse matrix_of(const Data& data) {
    const SparseColumns& a = data.sparse();
    return Eigen::Map<const Sparse>(data.rows(), data.cols(), std::ssize(a.values), a.starts.data(),
                                    a.rows.data(), a.values.data());
  }

  Eigen::MatrixXd gathered(const View& x) const {
    Eigen::MatrixXd result(x.rows(), x.cols());
    for (Index i = 0; i < x.rows(); ++i) result.row(i) = x.row(source_[i]);
    return result;
  }

  void scatter(const Eigen::MatrixXd& ordered, View x) const {
    for (Index i = 0; i < x.rows(); ++i) x.row(source_[i]) = ordered.row(i);
  }

  Sparse factor_;
  std::vector<int> source_;  // The row of B that each row of the factor stands for.
};

template <class Factor>
std::unique_ptr<const MassFactor> if_definite(std::unique_ptr<Factor> factor) {
  return factor->definite ? std::move(factor) : nullptr;
}

}  // namespace

std::unique_ptr<const MassFactor> factor_mass(const Data& b, bool complex) {
  if (b.is_sparse()) return if_definite(std::make_unique<SparseMassFactor>(b, complex));
  return if_definite(std::make_unique<DenseMassFactor>(complex ? as_real_blocks(interleaved(b))
                                                               : Eigen::MatrixXd(b.dense())));
}

}  // namespace riemopt::detail
