#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "cholesky/sparse_cholesky.hpp"

namespace riemopt::detail {

/// Buffers that one thread's products reuse.
struct CostScratch {
  Eigen::MatrixXd whole;
  Eigen::MatrixXd part;
  std::vector<double> solve;
};

/// A sparse symmetric Q, whose last variables may be free. A point y is transposed: it has a column
/// for each variable that is not free. Several threads may use it at once.
class RIEMOPT_API SparseCost {
 public:
  /// Q is factor·`matrix`. Its pattern gains square blocks of the sizes `widths` on the diagonal,
  /// which cover the variables that are not free.
  SparseCost(const SparseColumns& matrix, double factor, const std::vector<Index>& widths);
  SparseCost(const SparseCost&) = delete;
  SparseCost& operator=(const SparseCost&) = delete;

  const SparseColumns& matrix() const { return q_; }
  /// Q's pattern with other values.
  kernels::Compressed with(const std::vector<double>& values) const {
    return {q_.starts.data(), q_.rows.data(), values.data()};
  }
  Index size() const { return std::ssize(diagonal_); }
  Index free() const { return size() - fixed_; }
  /// Where a variable's diagonal entry is among the values.
  int diagonal(Index variable) const { return diagonal_[variable]; }

  /// y with the best free variables behind it. It lasts until `scratch` is used again.
  ConstView completed(ConstView y, CostScratch& scratch) const;
  /// out ← factor·y·Q, with the free variables eliminated. `values` may differ from Q's only in the
  /// blocks on the diagonal.
  void apply(const std::vector<double>& values, ConstView y, double factor, View out,
             CostScratch& scratch) const;

  /// Each is computed on first use.
  const CholeskyPattern& pattern() const;
  /// The factor of a semidefinite Q with a slight shift, or null if it would be too large.
  const SparseCholesky* inverse() const;

 private:
  void factor_free_part();

  SparseColumns q_;
  Index fixed_ = 0;
  std::vector<int> diagonal_;
  std::optional<CholeskyPattern> free_pattern_;
  std::optional<SparseCholesky> free_factor_;
  mutable std::recursive_mutex mutex_;
  mutable std::optional<CholeskyPattern> pattern_;
  mutable std::optional<std::unique_ptr<SparseCholesky>> inverse_;
};

}  // namespace riemopt::detail
