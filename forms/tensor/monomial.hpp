#pragma once

#include <array>

#include "tensor/indices.hpp"

namespace riemopt::detail {

/// The product of x over an index, and its derivatives, without dividing by any entry of x.
class Monomial {
 public:
  Monomial(const int* index, int length, const double* x) : index_(index), length_(length), x_(x) {
    before_[0] = 1;
    for (int k = 0; k < length; ++k) before_[k + 1] = before_[k] * x[index[k]];
  }

  double value() const { return before_[length_]; }

  /// Calls add(i, weight·∂/∂xᵢ) once for each factor.
  template <class Add>
  void each_derivative(double weight, const Add& add) const {
    for (int k = length_ - 1; k >= 0; --k) {
      add(index_[k], weight * before_[k]);
      weight *= x_[index_[k]];
    }
  }

  /// Calls add(i, j, weight·∂²/∂xᵢ∂xⱼ) once for each unordered pair of factors.
  template <class Add>
  void each_second_derivative(double weight, const Add& add) const {
    for (int k = length_ - 1; k > 0; --k) {
      double others = weight;
      for (int l = k - 1; l >= 0; --l) {
        add(index_[k], index_[l], others * before_[l]);
        others *= x_[index_[l]];
      }
      weight *= x_[index_[k]];
    }
  }

 private:
  const int* index_;
  int length_;
  const double* x_;
  std::array<double, most_tensor_order + 1> before_;  // Products of the first k factors.
};

}  // namespace riemopt::detail
