#include <algorithm>
#include <numeric>

#include "riemopt/tensor.hpp"
#include "tensor/monomial.hpp"

namespace riemopt {
namespace {

class SparseTensor final : public SymmetricTensor {
 public:
  SparseTensor(int order, Index dimension, std::vector<int> indices, std::vector<double> values)
      : SymmetricTensor(order, dimension),
        indices_(std::move(indices)),
        weights_(std::move(values)) {
    for (std::size_t e = 0; e < weights_.size(); ++e) {
      std::ranges::sort(std::span(indices_).subspan(e * order, order));
      squares_ += orderings(index(e)) * weights_[e] * weights_[e];
      weights_[e] *= orderings(index(e)) / order;
    }
    std::vector<std::size_t> sorted(weights_.size());
    std::iota(sorted.begin(), sorted.end(), 0);
    std::ranges::sort(sorted, [&](auto a, auto b) {
      return std::ranges::lexicographical_compare(index(a), index(b));
    });
    const auto same = [&](auto a, auto b) { return std::ranges::equal(index(a), index(b)); };
    if (std::ranges::adjacent_find(sorted, same) != sorted.end())
      throw Error("a sparse tensor lists an index twice");
  }

  double norm() const override { return std::sqrt(squares_); }
  double stored_entries() const override { return static_cast<double>(weights_.size()); }

  void contract(ConstView x, View result) const override {
    result.setZero();
    for (std::size_t e = 0; e < weights_.size(); ++e) {
      for (Index j = 0; j < x.cols(); ++j) {
        detail::Monomial(index(e).data(), order(), x.col(j).data())
            .each_derivative(weights_[e], [&](int i, double part) { result(i, j) += part; });
      }
    }
  }

  void contract_matrix(ConstView x, View result) const override {
    result.setZero();
    each_pair(x, [&](int i, int j, double part) {
      result(i, j) += part;
      result(j, i) += part;
    });
  }

  void contract_along(ConstView x, ConstView v, View result) const override {
    result.setZero();
    each_pair(x, [&](int i, int j, double part) {
      result(i, 0) += part * v(j, 0);
      result(j, 0) += part * v(i, 0);
    });
  }

  bool visit(const Visitor& visitor) const override {
    for (std::size_t e = 0; e < weights_.size(); ++e)
      visitor(index(e), weights_[e] * order() / orderings(index(e)));
    return true;
  }

 private:
  std::span<const int> index(std::size_t entry) const {
    return std::span(indices_).subspan(entry * order(), order());
  }

  template <class Add>
  void each_pair(const ConstView& x, const Add& add) const {
    for (std::size_t e = 0; e < weights_.size(); ++e) {
      detail::Monomial(index(e).data(), order(), x.data())
          .each_second_derivative(weights_[e] / (order() - 1), add);
    }
  }

  std::vector<int> indices_;
  std::vector<double> weights_;  // Each entry, times its orderings over the order.
  double squares_ = 0;
};

}  // namespace

std::shared_ptr<const SymmetricTensor> sparse_tensor(int order, Index dimension,
                                                     std::vector<int> indices,
                                                     std::vector<double> values) {
  detail::check_tensor_shape(order, dimension);
  if (indices.size() != values.size() * order ||
      std::ranges::any_of(indices, [&](int i) { return i < 0 || i >= dimension; })) {
    throw Error("the indices of a sparse tensor are out of range, or do not match its values");
  }
  return std::make_shared<SparseTensor>(order, dimension, std::move(indices), std::move(values));
}

}  // namespace riemopt
