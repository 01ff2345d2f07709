#include "riemopt/tensor.hpp"

#include <fmt/format.h>

#include "riemopt/linalg.hpp"
#include "tensor/indices.hpp"

namespace riemopt {
namespace {

class NormTensor final : public SymmetricTensor {
 public:
  NormTensor(int order, Index dimension, Array metric)
      : SymmetricTensor(order, dimension), metric_(std::move(metric)) {}

  double norm() const override {
    return metric_.rows > 0 ? std::pow(riemopt::norm(metric_.view()), order() / 2.0) : 1;
  }
  double stored_entries() const override { return static_cast<double>(metric_.values.size()); }

  bool is_norm() const override { return true; }

  void contract(ConstView x, View result) const override {
    apply_metric(x, result);
    for (Index j = 0; j < x.cols(); ++j) {
      if (const double square = dot(x.col(j), result.col(j)); square > 0) {
        result.col(j) *= std::pow(square, order() / 2.0 - 1);
      }
    }
  }

  void contract_along(ConstView x, ConstView v, View result) const override {
    Eigen::VectorXd image(x.rows());
    apply_metric(x, image);
    apply_metric(v, result);
    const double square = dot(x, image);
    const double factor = std::pow(square, order() / 2.0 - 1) / (order() - 1);
    add_scaled(factor * (order() - 2) * dot(image, v) / square, image, result, factor);
  }

  void contract_matrix(ConstView x, View result) const override {
    for (Index j = 0; j < x.rows(); ++j)
      contract_along(x, Eigen::VectorXd::Unit(x.rows(), j), result.col(j));
  }

 private:
  void apply_metric(ConstView x, View result) const {
    if (metric_.rows > 0) return multiply(metric_.view(), x, result);
    result = x;
  }

  Array metric_;
};

}  // namespace

void detail::check_tensor_shape(Index order, Index dimension) {
  if (order < 1 || order > most_tensor_order || dimension < 1 || dimension > 1'000'000'000) {
    throw Error(
        fmt::format("a tensor cannot have order {} and dimension {}; the limits are {} and 1e9",
                    order, dimension, most_tensor_order));
  }
}

double detail::distinct_entries(Index order, Index dimension) {
  double count = 1;
  for (Index k = 1; k <= order; ++k)
    count = count * static_cast<double>(dimension + k - 1) / static_cast<double>(k);
  return count;
}

bool detail::next_index(std::span<int> index, Index dimension) {
  for (std::size_t k = index.size(); k-- > 0;) {
    if (index[k] + 1 == dimension) continue;
    std::ranges::fill(index.subspan(k), index[k] + 1);
    return true;
  }
  return false;
}

double orderings(std::span<const int> index) {
  double count = 1;
  double run = 1;
  for (std::size_t k = 1; k < index.size(); ++k) {
    run = index[k] == index[k - 1] ? run + 1 : 1;
    count = count * static_cast<double>(k + 1) / run;
  }
  return count;
}

void SymmetricTensor::contract_along(ConstView x, ConstView v, View result) const {
  Eigen::MatrixXd matrix(dimension_, dimension_);
  contract_matrix(x, matrix);
  multiply(matrix, v, result);
}

double SymmetricTensor::value(ConstView x) const {
  Eigen::VectorXd image(dimension_);
  contract(x, image);
  return dot(x, image);
}

// Polarisation: A·x₁···xₖ is the mean, over signs ε with ε₁ = 1, of Πε·A(Σεᵢxᵢ)ᵏ/k!.
void SymmetricTensor::contract_mixed(ConstView vectors, View result) const {
  if (order_ < 2 || vectors.cols() != order_ - 1) throw Error("contract_mixed needs m − 1 vectors");
  const Index count = Index{1} << (order_ - 2);
  // Per thread, since three allocations would cost as much as a small contraction.
  thread_local Eigen::MatrixXd sums;
  thread_local Eigen::MatrixXd images;
  thread_local Eigen::VectorXd weights;
  sums.resize(dimension_, count);
  images.resize(dimension_, count);
  weights.setConstant(count, 1 / (static_cast<double>(count) * std::tgamma(order_)));
  for (Index signs = 0; signs < count; ++signs) {
    sums.col(signs) = vectors.col(0);
    for (Index i = 1; i < vectors.cols(); ++i) {
      const double sign = (signs >> (i - 1)) % 2 == 0 ? 1 : -1;
      sums.col(signs) += sign * vectors.col(i);
      weights(signs) *= sign;
    }
  }
  contract(sums, images);
  multiply(images, weights, result);
}

double eigenvector_classes(const SymmetricTensor& b) {
  const double d = b.order() - 1;
  const auto n = static_cast<double>(b.dimension());
  if (d == 1) return n;
  return b.is_norm() ? (std::pow(d, n) - 1) / (d - 1) : n * std::pow(d, n - 1);
}

std::shared_ptr<const SymmetricTensor> norm_tensor(int order, Index dimension, Array metric) {
  detail::check_tensor_shape(order, dimension);
  if (order < 2 || (metric.rows > 0 && (metric.rows != dimension || metric.cols != dimension))) {
    throw Error("norm_tensor needs an order of at least 2, and a metric of its dimension");
  }
  return std::make_shared<NormTensor>(order, dimension, std::move(metric));
}

}  // namespace riemopt
