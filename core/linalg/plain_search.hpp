#pragma once

#include <optional>

#include "linalg/lanczos.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::detail {

/// The least eigenvalues of sign·A from products alone, each as often as it is repeated.
class PlainSearch {
 public:
  /// Residuals reach tolerance·‖A‖.
  PlainSearch(const SymmetricOperator& a, double sign, Index count, double tolerance);
  PlainSearch(const PlainSearch&) = delete;
  PlainSearch& operator=(const PlainSearch&) = delete;

  /// Returns false if about that many products do not suffice.
  bool run(Index products);
  /// Finds at least one more eigenvector, aiming for `count` in all.
  bool find_more(Index count, Index products);

  Lanczos& lanczos() { return *lanczos_; }
  Index products() const { return products_; }

 private:
  void choose_filter();
  void apply(ConstView x, View y);

  const SymmetricOperator& a_;
  double sign_;
  Index count_;
  double tolerance_;
  Index products_ = 0;
  std::optional<Lanczos> lanczos_;
  // The operator is Chebyshev's polynomial of this degree in offset − factor·A.
  Index degree_ = 1;
  double offset_ = 0;
  double factor_;
  Eigen::MatrixXd terms_;
};

}  // namespace riemopt::detail
