// An ascending index splits into a tail of its two smallest numbers, k ≤ l, and a prefix of the
// rest. The tails of a prefix that begins with j are the first (j + 1)(j + 2)/2 entries of one
// packed triangle. So with t the products of x over each prefix, and q those over each tail,
// A·xᵐ = t'Bq for a ragged matrix B, and one pass gives both Bq and B't. Derivatives follow from
// those. Four prefixes are interleaved in a group, so that they share each load of q.
#include <fmt/format.h>

#include "base/memory.hpp"
#include "base/threads.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/tensor.hpp"
#include "tensor/monomial.hpp"
#include "tensor/packed_kernels.hpp"

namespace riemopt {
namespace {

using kernels::group_size;
using kernels::padded;
using kernels::widest;

constexpr Index triangle(Index side) { return side * (side + 1) / 2; }

class PackedTensor final : public SymmetricTensor {
 public:
  PackedTensor(int order, Index dimension, const std::function<double(std::span<const int>)>& entry)
      : SymmetricTensor(order, dimension),
        depth_(order - 2),
        stride_(kernels::stride_for(triangle(dimension))) {
    lay_out();
    each_position([&](std::span<const int> index, Index position) {
      const double value = entry(index);
      squares_ += orderings(index) * value * value;
      entries_.get()[position] = value * orderings(index) / order;
    });
  }

  double norm() const override { return std::sqrt(squares_); }
  double stored_entries() const override { return static_cast<double>(starts_.back()); }

  bool visit(const Visitor& visitor) const override {
    each_position([&](std::span<const int> index, Index position) {
      visitor(index, entries_.get()[position] * order() / orderings(index));
    });
    return true;
  }

  void contract(ConstView x, View result) const override {
    if (x.rows() != dimension() || result.rows() != dimension() || x.cols() != result.cols()) {
      throw Error("the shapes in a tensor contraction do not agree");
    }
    result.setZero();
    // More columns than this would push q and B't out of cache.
    constexpr Index batch = 8;
    for (Index first = 0; first < x.cols(); first += batch) {
      const auto columns = x.middleCols(first, std::min(batch, x.cols() - first));
      const Pass pass = run_pass(columns);
      for (Index c = 0; c < columns.cols(); ++c) {
        const double* point = columns.col(c).data();
        double* out = result.col(first + c).data();
        add_prefix_gradient(point, pass.row_sums + c * prefixes_, out);
        add_tail_gradient(point, pass.column_sums + c * stride_, dimension(), out);
      }
    }
  }

  void contract_matrix(ConstView x, View result) const override {
    const Index n = dimension();
    const Pass pass = run_pass(x);
    // Each pair of factors adds to one side, and the transpose is added last.
    result.setZero();
    for (Index l = 0; l < n; ++l) {
      for (Index k = 0; k <= l; ++k) result(k, l) = pass.column_sums[triangle(l) + k];
    }
    for (Index p = 0; p < prefixes_; ++p) {
      prefix(p, x.data()).each_second_derivative(pass.row_sums[p], [&](int i, int j, double part) {
        result(i, j) += part;
      });
    }
    if (depth_ > 0) add_cross_terms(x.data(), result);
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i <= j; ++i)
        result(i, j) = result(j, i) = (result(i, j) + result(j, i)) / (order() - 1);
    }
  }

 private:
  struct Pass {
    const double* row_sums;     // Bq, for each column of x.
    const double* column_sums;  // B't.
  };

  detail::Monomial prefix(Index p, const double* x) const {
    return {indices_.data() + p * depth_, depth_, x};
  }
  Index side_of(Index p) const { return depth_ == 0 ? dimension() : indices_[p * depth_] + 1; }

  void lay_out() {
    const Index n = dimension();
    require_memory(8 * detail::distinct_entries(order(), n) +
                       (4 * depth_ + 200) * detail::distinct_entries(depth_, n),
                   fmt::format("a dense tensor of order {} and dimension {}", order(), n));
    std::vector<int> index(static_cast<std::size_t>(depth_));
    for (bool more = true; more; more = detail::next_index(index, n), ++prefixes_) {
      indices_.insert(indices_.end(), index.begin(), index.end());
    }
    // Rows of zeros fill the last group.
    for (; prefixes_ % group_size != 0; ++prefixes_)
      indices_.insert(indices_.end(), index.begin(), index.end());
    starts_ = {0};
    for (Index p = group_size - 1; p < prefixes_; p += group_size) {
      starts_.push_back(starts_.back() + group_size * padded(triangle(side_of(p))));
    }
    entries_ = detail::allocate_matrix(starts_.back(), 1, "a dense tensor");
    std::fill_n(entries_.get(), starts_.back(), 0.0);
    // The split depends on the size alone, so that sums round alike on any number of threads.
    const Index parts =
        std::clamp<Index>(starts_.back() / 1'000'000 * 2, starts_.back() < 200'000 ? 1 : 2, 8);
    for (Index part = 0; part <= parts; ++part) {
      parts_.push_back(std::ranges::lower_bound(starts_, starts_.back() * part / parts) -
                       starts_.begin());
    }
  }

  /// Calls action(index, position in the storage) in lexicographic order.
  template <class Action>
  void each_position(const Action& action) const {
    const Index n = dimension();
    const auto real_prefixes = static_cast<Index>(detail::distinct_entries(depth_, n));
    std::vector<int> index(static_cast<std::size_t>(order()));
    for (int k = 0; k < n; ++k) {
      for (int l = k; l < n; ++l) {
        index[0] = k;
        index[1] = l;
        const Index tail = triangle(l) + k;
        const Index offset = tail / widest * widest * group_size + tail % widest;
        const auto later = static_cast<Index>(detail::distinct_entries(depth_, n - l));
        for (Index p = real_prefixes - later; p < real_prefixes; ++p) {
          std::copy_n(indices_.data() + p * depth_, depth_, index.begin() + 2);
          action(index, starts_[p / group_size] + offset + p % group_size * widest);
        }
      }
    }
  }

  /// The result lives in this thread's scratch, until its next pass.
  Pass run_pass(ConstView x) const {
    const Index count = x.cols();
    const Index parts = std::ssize(parts_) - 1;
    thread_local detail::Scratch scratch;
    double* q = scratch.reserve(count * ((parts + 1) * stride_ + 2 * prefixes_));
    double* column_sums = q + count * stride_;
    double* t = column_sums + parts * count * stride_;
    double* row_sums = t + count * prefixes_;
    for (Index c = 0; c < count; ++c)
      fill_products(x.col(c).data(), q + c * stride_, t + c * prefixes_);
    const auto task = [&](Index part) {
      double* own = column_sums + part * count * stride_;
      std::fill_n(own, count * stride_, 0.0);
      kernels::packed_pass({entries_.get(), starts_.data(), parts_[part], parts_[part + 1]},
                           {q, t, own, row_sums, count, stride_, prefixes_});
    };
    detail::parallel_for(parts, std::cref(task));
    for (Index part = 1; part < parts; ++part) {
      kernels::add_scaled(count * stride_, 1, column_sums + part * count * stride_, 1, column_sums);
    }
    return {row_sums, column_sums};
  }

  void fill_products(const double* x, double* q, double* t) const {
    for (Index l = 0; l < dimension(); ++l) kernels::add_scaled(l + 1, x[l], x, 0, q + triangle(l));
    std::fill(q + triangle(dimension()), q + stride_, 0.0);
    const int* index = indices_.data();
    for (Index p = 0; p < prefixes_; ++p) {
      t[p] = depth_ == 2   ? x[index[2 * p]] * x[index[2 * p + 1]]
             : depth_ == 1 ? x[index[p]]
                           : prefix(p, x).value();
    }
  }

  void add_prefix_gradient(const double* x, const double* row_sums, double* out) const {
    if (depth_ == 2) {
      // The prefixes that begin with j are (j, j), (j, j + 1), ..., in a row.
      for (Index j = 0, n = dimension(); j < n; row_sums += n - j++) {
        out[j] += kernels::dot(n - j, row_sums, x + j);
        kernels::add_scaled(n - j, x[j], row_sums, 1, out + j);
      }
      return;
    }
    for (Index p = 0; p < prefixes_; ++p) {
      prefix(p, x).each_derivative(row_sums[p], [&](int i, double part) { out[i] += part; });
    }
  }

  /// The gradient of Σ wₖₗ·xₖxₗ over a triangle.
  static void add_tail_gradient(const double* x, const double* w, Index side, double* out) {
    for (Index l = 0; l < side; w += ++l) {
      out[l] += kernels::dot(l + 1, w, x);
      kernels::add_scaled(l + 1, x[l], w, 1, out);
    }
  }

  /// One factor from the prefix and one from the tail. Triangle i gathers Σ ∂t/∂xᵢ·B.
  void add_cross_terms(const double* x, View result) const {
    thread_local detail::Scratch scratch;
    double* triangles = scratch.reserve(dimension() * stride_);
    std::fill_n(triangles, dimension() * stride_, 0.0);
    for (Index p = 0; p < prefixes_; ++p) {
      const double* row = entries_.get() + starts_[p / group_size] + p % group_size * widest;
      prefix(p, x).each_derivative(1, [&](int i, double weight) {
        kernels::add_packed_row(padded(triangle(side_of(p))), weight, row, triangles + i * stride_);
      });
    }
    for (Index i = 0; i < dimension(); ++i)
      add_tail_gradient(x, triangles + i * stride_, i + 1, result.col(i).data());
  }

  int depth_;  // Indices in a prefix.
  Index stride_;
  Index prefixes_ = 0;
  std::vector<int> indices_;
  std::vector<Index> starts_;        // Of each group in the storage, and the end.
  std::vector<Index> parts_;         // The first group of each task, and the end.
  std::shared_ptr<double> entries_;  // Each entry, times its orderings over the order.
  double squares_ = 0;
};

}  // namespace

std::shared_ptr<const SymmetricTensor> packed_tensor(
    int order, Index dimension, const std::function<double(std::span<const int>)>& entry) {
  detail::check_tensor_shape(order, dimension);
  if (order > 1) return std::make_shared<PackedTensor>(order, dimension, entry);
  require_memory(12 * static_cast<double>(dimension), "a vector");
  std::vector<int> indices;
  std::vector<double> values;
  for (int i = 0; i < dimension; ++i) {
    indices.push_back(i);
    values.push_back(entry({&i, 1}));
  }
  return sparse_tensor(1, dimension, std::move(indices), std::move(values));
}

}  // namespace riemopt
