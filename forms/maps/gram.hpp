#pragma once

#include "maps/linear_map.hpp"
#include "riemopt/factorisation.hpp"

namespace riemopt::detail {

/// Solves with A'A + shift·I, where the columns of A have norms of about 1 or less.
class RIEMOPT_API Gram {
 public:
  explicit Gram(ConstView a);
  explicit Gram(const SparseRows& a);

  bool is_diagonal() const { return diagonal_.size() > 0; }
  /// About the nanoseconds that factorise() takes.
  double cost() const;
  /// Raises the shift if rounding calls for it.
  void factorise(double shift);
  /// Overwrites a vector.
  void solve(View b) const;

 private:
  // One of these holds the matrix.
  Eigen::VectorXd diagonal_;
  Eigen::MatrixXd dense_;
  std::optional<SymmetricPencil> sparse_;

  double shift_ = 0;
  Eigen::MatrixXd lower_;
  std::unique_ptr<SymmetricFactorisation> factors_;
};

/// The multiplications in A'A.
RIEMOPT_API double gram_products(const SparseRows& a);

/// Overwrites the upper triangle of `a` with the R of its QR factorisation.
RIEMOPT_API void triangularise(View a);

}  // namespace riemopt::detail
