#include "block/sparse_cost.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

namespace riemopt::detail {
namespace {

/// A consistent sum of squares is singular, so the preconditioner raises the diagonal by this
/// share. On pose graphs, anything from 10⁻¹⁰ to 10⁻⁶ takes about the same number of steps.
constexpr double preconditioner_shift = 1e-7;

}  // namespace

SparseCost::SparseCost(const SparseColumns& matrix, double factor, const std::vector<Index>& widths)
    : fixed_(std::accumulate(widths.begin(), widths.end(), Index{0})) {
  const int n = static_cast<int>(matrix.starts.size()) - 1;
  const double room = std::inner_product(widths.begin(), widths.end(), widths.begin(),
                                         static_cast<double>(matrix.rows.size() + n));
  if (room > std::numeric_limits<int>::max()) throw Error("the quadratic has too many entries");
  require_memory(12 * room, "a copy of the sparse matrix");
  q_.rows.reserve(static_cast<std::size_t>(room));
  q_.values.reserve(static_cast<std::size_t>(room));
  q_.starts.push_back(0);
  const auto add = [&](int row, double value) {
    q_.rows.push_back(row);
    q_.values.push_back(value);
  };
  for (int j = 0, first = 0, end = 0, block = 0; j < n; ++j) {
    if (j == end) {
      first = j;
      end += j < fixed_ ? static_cast<int>(widths[block++]) : 1;
    }
    int e = matrix.starts[j];
    const int last = matrix.starts[j + 1];
    for (; e < last && matrix.rows[e] < first; ++e) add(matrix.rows[e], factor * matrix.values[e]);
    diagonal_.push_back(static_cast<int>(q_.rows.size()) + j - first);
    for (int i = first; i < end; ++i)
      add(i, e < last && matrix.rows[e] == i ? factor * matrix.values[e++] : 0);
    for (; e < last; ++e) add(matrix.rows[e], factor * matrix.values[e]);
    q_.starts.push_back(static_cast<int>(q_.rows.size()));
  }
  if (free() > 0) factor_free_part();
}

void SparseCost::factor_free_part() {
  SparseColumns part{{0}, {}, {}};
  for (Index j = fixed_; j < size(); ++j) {
    for (int e = q_.starts[j]; e < q_.starts[j + 1]; ++e) {
      if (q_.rows[e] < fixed_) continue;
      part.rows.push_back(q_.rows[e] - static_cast<int>(fixed_));
      part.values.push_back(q_.values[e]);
    }
    part.starts.push_back(static_cast<int>(part.rows.size()));
  }
  const CholeskyPattern& pattern = free_pattern_.emplace(part);
  if (!pattern.obstacle().empty())
    throw Error("the free variables cannot be eliminated: " + pattern.obstacle());
  if (!free_factor_.emplace(pattern).factorise(
          {part.starts.data(), part.rows.data(), part.values.data()})) {
    throw Error("the quadratic does not determine its free variables, to working precision");
  }
}

ConstView SparseCost::completed(ConstView y, CostScratch& scratch) const {
  if (!free_factor_) return y;
  scratch.whole.resize(y.rows(), size());
  scratch.part.resize(y.rows(), free());
  scratch.whole.leftCols(fixed_) = y;
  scratch.whole.rightCols(free()).setZero();
  times_sparse(scratch.whole, {q_.starts.data() + fixed_, q_.rows.data(), q_.values.data()}, -1,
               scratch.part);
  free_factor_->solve(scratch.part, scratch.solve);
  scratch.whole.rightCols(free()) = scratch.part;
  return scratch.whole;
}

void SparseCost::apply(const std::vector<double>& values, ConstView y, double factor, View out,
                       CostScratch& scratch) const {
  times_sparse(completed(y, scratch), with(values), factor, out);
}

const CholeskyPattern& SparseCost::pattern() const {
  const std::lock_guard lock(mutex_);
  return pattern_ ? *pattern_ : pattern_.emplace(q_);
}

const SparseCholesky* SparseCost::inverse() const {
  const std::lock_guard lock(mutex_);
  if (inverse_) return inverse_->get();
  std::unique_ptr<SparseCholesky> factor;
  if (pattern().obstacle().empty()) {
    std::vector<double> values = q_.values;
    for (Index j = 0; j < fixed_; ++j) {
      double& entry = values[diagonal_[j]];
      // A variable that the cost leaves out never has a gradient, so any pivot will do for it.
      entry = entry > 0 ? entry * (1 + preconditioner_shift) : 1;
    }
    factor = std::make_unique<SparseCholesky>(pattern());
    if (!factor->factorise(with(values))) factor.reset();
  }
  return inverse_.emplace(std::move(factor)).get();
}

}  // namespace riemopt::detail
