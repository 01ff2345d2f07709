#include <Eigen/SparseCholesky>
#include <numeric>
#include <utility>

#include "base/memory.hpp"
#include "linalg/lapack.hpp"
#include "linalg/mumps.hpp"
#include "linalg/ordering.hpp"
#include "riemopt/factorisation.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt {
namespace {

using Upper = Eigen::SparseMatrix<double>;

/// Without pivoting, entries of an indefinite factor can grow. Beyond the first figure a solve is
/// refined once, and beyond the second the factor is given up for one with pivoting.
constexpr double growth_to_refine = 1e3;
constexpr double greatest_growth = 1e7;
/// Refinement must shrink an error by this factor for the signs of the pivots to be trusted.
constexpr double greatest_contraction = 0.1;

/// Factors F of a matrix M, which are those of M + E for some rounding error E.
class CheckedFactors : public SymmetricFactorisation {
 public:
  // If refinement converges, then F⁻¹E is below 1 in size, and no matrix between M and F is
  // singular. So they have one inertia. Unlike a norm of E, this does not depend on any scaling.
  std::optional<Index> negative_eigenvalues() const override {
    Eigen::VectorXd error(weights_.size());
    Random(0, 3).fill_uniform(error);
    error = (error.array() - 0.5) / weights_.array();
    double size = error.cwiseProduct(weights_).norm();
    // The random vector has about this share of any one direction, at the least.
    double goal = 1e-5 / std::sqrt(static_cast<double>(error.size()));
    Eigen::VectorXd image(error.size());
    for (int round = 0; round < 2; ++round) {
      apply(error, image);
      substitute(image);
      error -= image;
      const double previous = std::exchange(size, error.cwiseProduct(weights_).norm());
      if (size <= goal * previous) return negative_pivots_;
      goal = greatest_contraction;
    }
    return std::nullopt;
  }

  void solve(View b) const override {
    if (b.rows() != weights_.size()) throw Error("the right side has the wrong size");
    if (!refine_) return substitute(b);
    Eigen::MatrixXd residual = b;
    Eigen::VectorXd image(b.rows());
    substitute(b);
    for (Index j = 0; j < b.cols(); ++j) {
      apply(b.col(j), image);
      residual.col(j) -= image;
    }
    substitute(residual);
    b += residual;
  }

 protected:
  virtual void substitute(View b) const = 0;
  virtual void apply(const Eigen::Ref<const Eigen::VectorXd>& x, Eigen::VectorXd& y) const = 0;

  Eigen::VectorXd weights_;  // The root of each row's size.
  Index negative_pivots_ = 0;
  bool refine_ = false;
};

/// By LAPACK: Cholesky if it is definite, and else Bunch and Kaufman's pivoting.
class DenseSymmetricFactors final : public CheckedFactors {
 public:
  DenseSymmetricFactors(Eigen::MatrixXd matrix)
      : n_(static_cast<int>(matrix.rows())), both_(std::move(matrix)), diagonal_(both_.diagonal()) {
    weights_ = both_.cwiseAbs().colwise().maxCoeff().cwiseSqrt();
  }

  /// The factors take the lower triangle, and the matrix stays in the upper one.
  bool factorise() {
    if (diagonal_.minCoeff() > 0) {
      if (cholesky(both_)) return true;
      both_.triangularView<Eigen::StrictlyLower>() = both_.transpose();
      both_.diagonal() = diagonal_;
    }
    pivots_.resize(n_);
    int zero_pivot = 0;
    detail::with_workspace("dsytrf", [&](double* work, int* size, int* info) {
      LAPACK_dsytrf("L", &n_, both_.data(), &n_, pivots_.data(), work, size, &zero_pivot);
      *info = std::min(zero_pivot, 0);
    });
    // A pivot of two rows has one eigenvalue of each sign.
    for (int k = 0; k<n_; k += pivots_[k]> 0 ? 1 : 2)
      negative_pivots_ += pivots_[k] < 0 || both_(k, k) < 0 ? 1 : 0;
    return zero_pivot == 0;
  }

 private:
  void substitute(View b) const override {
    const int columns = static_cast<int>(b.cols());
    const int stride = detail::leading_dimension(b);
    int info = 0;
    if (pivots_.empty()) {
      LAPACK_dpotrs("L", &n_, &columns, both_.data(), &n_, b.data(), &stride, &info);
    } else {
      LAPACK_dsytrs("L", &n_, &columns, both_.data(), &n_, pivots_.data(), b.data(), &stride,
                    &info);
    }
  }

  void apply(const Eigen::Ref<const Eigen::VectorXd>& x, Eigen::VectorXd& y) const override {
    for (Index j = 0; j < n_; ++j) {
      y(j) = diagonal_(j) * x(j) + dot(both_.col(j).head(j), x.head(j));
      add_scaled(x(j), both_.col(j).head(j), y.head(j));
    }
  }

  int n_;
  Eigen::MatrixXd both_;
  Eigen::VectorXd diagonal_;
  std::vector<int> pivots_;
};

/// By Eigen's simplicial method, which does not pivot, or by MUMPS.
class SparseSymmetricFactors final : public CheckedFactors {
 public:
  /// `upper` is already in the order of elimination, which `variables` gives.
  SparseSymmetricFactors(Upper&& upper, std::shared_ptr<const std::vector<int>> variables)
      : variables_(std::move(variables)) {
    upper_.swap(upper);
    sizes_.setZero(upper_.rows());
    for (Index j = 0; j < upper_.cols(); ++j) {
      for (Upper::InnerIterator entry(upper_, j); entry; ++entry) {
        sizes_(j) = std::max(sizes_(j), std::abs(entry.value()));
        sizes_(entry.row()) = std::max(sizes_(entry.row()), std::abs(entry.value()));
      }
    }
    weights_.resizeLike(sizes_);
    weights_(*variables_) = sizes_.cwiseSqrt();
  }

  bool factorise_simply() {
    simple_.emplace(upper_);
    if (simple_->info() != Eigen::Success) return false;
    const Eigen::VectorXd pivots = simple_->vectorD();
    negative_pivots_ = (pivots.array() < 0).count();
    if (!pivots.allFinite()) return false;
    if (negative_pivots_ == 0 || negative_pivots_ == pivots.size()) return true;
    // The diagonal of |L||D||L'| bounds the terms that rounding acted on.
    Eigen::VectorXd terms = pivots.cwiseAbs();
    const Upper& lower = simple_->matrixL().nestedExpression();
    for (Index j = 0; j < lower.cols(); ++j) {
      for (Upper::InnerIterator entry(lower, j); entry; ++entry)
        terms(entry.row()) += entry.value() * entry.value() * std::abs(pivots(j));
    }
    const double growth = terms.cwiseQuotient(sizes_).maxCoeff();
    refine_ = growth > growth_to_refine;
    return growth <= greatest_growth;
  }

  bool factorise_with_pivots() {
    simple_.reset();
    refine_ = false;
    detail::MumpsMatrix matrix{.size = static_cast<int>(upper_.rows()), .symmetric = true};
    matrix.order.resize(upper_.rows());
    std::iota(matrix.order.begin(), matrix.order.end(), 1);
    matrix.values.assign(upper_.valuePtr(), upper_.valuePtr() + upper_.nonZeros());
    for (int j = 0; j < upper_.cols(); ++j) {
      for (Upper::InnerIterator entry(upper_, j); entry; ++entry) {
        matrix.rows.push_back(static_cast<int>(entry.row()) + 1);
        matrix.columns.push_back(j + 1);
      }
    }
    mumps_ = detail::mumps_factors(std::move(matrix));
    if (mumps_) negative_pivots_ = mumps_->negative_pivots();
    return mumps_ != nullptr;
  }

  std::optional<Index> negative_eigenvalues() const override {
    const std::optional<Index> count = CheckedFactors::negative_eigenvalues();
    if (count || mumps_ || negative_pivots_ == 0) return count;
    // Growth may be to blame, which pivoting avoids.
    SparseSymmetricFactors pivoted(Upper(upper_), variables_);
    return pivoted.factorise_with_pivots() ? pivoted.negative_eigenvalues() : std::nullopt;
  }

 private:
  void substitute(View b) const override {
    Eigen::MatrixXd ordered(b.rows(), b.cols());
    const int* variables = variables_->data();
    for (Index j = 0; j < b.cols(); ++j) {
      for (Index i = 0; i < b.rows(); ++i) ordered(i, j) = b(variables[i], j);
    }
    if (mumps_) mumps_->solve(ordered, false);
    if (!mumps_) ordered = simple_->solve(ordered);
    for (Index j = 0; j < b.cols(); ++j) {
      for (Index i = 0; i < b.rows(); ++i) b(variables[i], j) = ordered(i, j);
    }
  }

  void apply(const Eigen::Ref<const Eigen::VectorXd>& x, Eigen::VectorXd& y) const override {
    const std::vector<int>& variables = *variables_;
    y.setZero();
    for (Index j = 0; j < upper_.cols(); ++j) {
      for (Upper::InnerIterator entry(upper_, j); entry; ++entry) {
        y(variables[entry.row()]) += entry.value() * x(variables[j]);
        if (entry.row() != j) y(variables[j]) += entry.value() * x(variables[entry.row()]);
      }
    }
  }

  Upper upper_;
  std::shared_ptr<const std::vector<int>> variables_;
  Eigen::VectorXd sizes_;  // Each row's largest entry, in the order of elimination.
  std::optional<Eigen::SimplicialLDLT<Upper, Eigen::Upper, Eigen::NaturalOrdering<int>>> simple_;
  std::unique_ptr<detail::MumpsFactors> mumps_;
};

/// The upper triangles of A and B on one pattern, which holds the whole diagonal.
struct MergedTriangles {
  SparseColumns a{{0}, {}, {}};
  std::vector<double> b{};
};

MergedTriangles merge_triangles(const SparseColumns& a, const SparseColumns* b) {
  MergedTriangles merged;
  const std::size_t room =
      (a.rows.size() + (b != nullptr ? b->rows.size() : 0)) / 2 + a.starts.size();
  merged.a.rows.reserve(room);
  merged.a.values.reserve(room);
  merged.b.reserve(room);
  for (int j = 0; j + 1 < std::ssize(a.starts); ++j) {
    int in_a = a.starts[j];
    int in_b = b != nullptr ? b->starts[j] : 0;
    for (int row = -1; row < j;) {
      const int next_a = in_a < a.starts[j + 1] ? a.rows[in_a] : j + 1;
      const int next_b = b != nullptr && in_b < b->starts[j + 1] ? b->rows[in_b] : j + 1;
      row = std::min({next_a, next_b, j});
      merged.a.rows.push_back(row);
      merged.a.values.push_back(next_a == row ? a.values[in_a++] : 0);
      merged.b.push_back(next_b == row ? b->values[in_b++] : b == nullptr && row == j ? 1 : 0);
    }
    merged.a.starts.push_back(static_cast<int>(merged.a.rows.size()));
  }
  return merged;
}

/// The same, with variable i at places[i]. Rows within a column come in any order.
MergedTriangles permuted(const MergedTriangles& from, const std::vector<int>& places) {
  const SparseColumns& a = from.a;
  MergedTriangles to = from;
  std::ranges::fill(to.a.starts, 0);
  for (int j = 0; j < std::ssize(places); ++j) {
    for (int e = a.starts[j]; e < a.starts[j + 1]; ++e)
      ++to.a.starts[std::max(places[a.rows[e]], places[j]) + 1];
  }
  std::partial_sum(to.a.starts.begin(), to.a.starts.end(), to.a.starts.begin());
  std::vector<int> next = to.a.starts;
  for (int j = 0; j < std::ssize(places); ++j) {
    for (int e = a.starts[j]; e < a.starts[j + 1]; ++e) {
      const int slot = next[std::max(places[a.rows[e]], places[j])]++;
      to.a.rows[slot] = std::min(places[a.rows[e]], places[j]);
      to.a.values[slot] = a.values[e];
      to.b[slot] = from.b[e];
    }
  }
  return to;
}

/// A sparse copy of a small or mostly empty dense matrix.
Data sparse_copy(const Data& matrix) {
  if (matrix.is_sparse()) return matrix;
  SparseColumns columns{{0}, {}, {}};
  for (Index j = 0; j < matrix.cols(); ++j) {
    for (Index i = 0; i < matrix.rows(); ++i) {
      if (matrix.dense()(i, j) == 0) continue;
      columns.rows.push_back(static_cast<int>(i));
      columns.values.push_back(matrix.dense()(i, j));
    }
    columns.starts.push_back(static_cast<int>(columns.rows.size()));
  }
  return {matrix.rows(), matrix.cols(), std::move(columns)};
}

bool is_mostly_empty(const Data& matrix) {
  const Index entries = matrix.is_sparse() ? std::ssize(matrix.sparse().values)
                                           : (matrix.dense().array() != 0).count();
  return 5 * entries < matrix.rows() * matrix.cols();
}

}  // namespace

struct SymmetricPencil::State {
  Data a;
  std::optional<Data> b;
  bool sparse = false;
  MergedTriangles ordered{};
  detail::Ordering ordering{};

  double size() const { return static_cast<double>(a.rows()); }

  // The figures are nanoseconds, measured on grids in one to three dimensions.
  double simple_cost(double solves) const {
    const bool fits = ordering.entries < 2e9;  // Its indices have 32 bits.
    return !fits ? HUGE_VAL
                 : 0.7 * ordering.multiplications + 12 * ordering.entries + 40 * size() +
                       solves * (2 * ordering.entries + 8 * size());
  }
  double frontal_cost(double solves) const {
    return 1e6 + 0.08 * ordering.multiplications + 15 * ordering.entries + 2000 * size() +
           solves * (1e5 + 1.2 * ordering.entries + 500 * size());
  }
};

SymmetricPencil::SymmetricPencil(const Data& a, const Data* b) {
  if (a.rows() != a.cols() || a.rows() == 0 ||
      (b != nullptr && (b->rows() != a.rows() || b->cols() != a.rows()))) {
    throw Error("a symmetric pencil needs square matrices of one size");
  }
  if (a.imaginary() != nullptr || (b != nullptr && b->imaginary() != nullptr))
    throw Error("a symmetric pencil needs real matrices");
  State state{a, b != nullptr ? std::optional(*b) : std::nullopt};
  state.sparse = is_mostly_empty(a) && (b == nullptr || is_mostly_empty(*b));
  if (state.sparse) {
    const Data mass = b != nullptr ? sparse_copy(*b) : Data();
    const MergedTriangles merged =
        merge_triangles(sparse_copy(a).sparse(), b != nullptr ? &mass.sparse() : nullptr);
    state.ordering = detail::minimum_degree(merged.a);
    state.ordered = permuted(merged, state.ordering.places());
  }
  state_ = std::make_shared<const State>(std::move(state));
}

double SymmetricPencil::cost(Index solves) const {
  const State& s = *state_;
  const auto count = static_cast<double>(solves);
  if (s.sparse) return std::min(s.simple_cost(count), s.frontal_cost(count));
  return s.size() * s.size() * (0.012 * s.size() + 5 + 0.4 * count);
}

double SymmetricPencil::bytes() const {
  const State& s = *state_;
  if (!s.sparse) return 8 * s.size() * s.size();
  return 14 * s.ordering.entries + 28 * static_cast<double>(s.ordered.b.size()) + 200 * s.size();
}

std::unique_ptr<SymmetricFactorisation> SymmetricPencil::factorise(double shift,
                                                                   Index solves) const {
  const State& s = *state_;
  poll();
  require_memory(bytes(), "the symmetric factorisation");
  if (!s.sparse) {
    Eigen::MatrixXd matrix = s.a.to_dense().dense();
    if (s.b) add_scaled(-shift, s.b->to_dense().dense(), matrix);
    if (!s.b) matrix.diagonal().array() -= shift;
    matrix.triangularView<Eigen::StrictlyLower>() = matrix.transpose();
    auto factors = std::make_unique<DenseSymmetricFactors>(std::move(matrix));
    return factors->factorise() ? std::move(factors) : nullptr;
  }
  const SparseColumns& a = s.ordered.a;
  Upper upper(s.a.rows(), s.a.rows());
  upper.resizeNonZeros(std::ssize(a.rows));
  std::ranges::copy(a.starts, upper.outerIndexPtr());
  std::ranges::copy(a.rows, upper.innerIndexPtr());
  for (std::size_t e = 0; e < a.rows.size(); ++e)
    upper.valuePtr()[e] = a.values[e] - shift * s.ordered.b[e];
  auto factors = std::make_unique<SparseSymmetricFactors>(
      std::move(upper), std::shared_ptr<const std::vector<int>>(state_, &s.ordering.variables));
  const auto count = static_cast<double>(solves);
  const bool factored =
      (s.simple_cost(count) <= s.frontal_cost(count) && factors->factorise_simply()) ||
      factors->factorise_with_pivots();
  return factored ? std::move(factors) : nullptr;
}

}  // namespace riemopt
