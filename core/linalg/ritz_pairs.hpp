#pragma once

#include <memory>
#include <optional>

#include "linalg/term_sizes.hpp"
#include "riemopt/factorisation.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt::detail {

/// Pairs are kept if their residuals are this small beside their own terms, which is what graded
/// matrices need. The values then have about twice as many digits.
inline constexpr double accepted_residual = 1e-7;

/// A question about sign·Ax = λBx, and the best pairs that any method has found for it.
class RitzPairs {
 public:
  RitzPairs(Data matrix, std::shared_ptr<const SymmetricOperator> by_matrix,
            std::optional<Data> mass, double factor);

  Data a;
  std::shared_ptr<const SymmetricOperator> product;
  std::optional<Data> b;
  double sign;
  Index n;
  std::optional<double> target;  ///< Without one, the lowest are wanted.
  Index count = 0;

  /// Every pair found, best first, and then the first `count` of them.
  Eigen::VectorXd all_values;
  Eigen::MatrixXd all_vectors;
  Eigen::VectorXd residual_squares;
  Eigen::VectorXd values;
  Eigen::MatrixXd vectors;

  /// These are computed on first use.
  const SymmetricPencil& pencil();
  const TermSizes& sizes();
  const TermSizes& mass_sizes();
  /// 1/√bᵢᵢ, or 0 for a variable without mass.
  const Eigen::VectorXd& mass_units();

  /// The ratios of the rows of A to those of B, which say what eigenvalues are large.
  std::vector<double> row_ratios();

  double merit(double value) const { return target ? std::abs(value - *target) : value; }
  /// Takes the Ritz pairs of the span of x, which is nearly orthonormal in B. Returns their largest
  /// residual beside its terms, or any figure below `enough` if that is cheaper to show.
  double accept(Eigen::MatrixXd x, double enough);
  /// The found values whose merit is below `edge`.
  Index found_within(double edge) const;
  /// What rounding can do to the value of a found pair.
  double rounding_of(Index j);
  /// The number of eigenvalues below the shift of these factors, up to a constant if B is singular.
  std::optional<Index> below(const SymmetricFactorisation* factors) const;

 private:
  std::optional<SymmetricPencil> pencil_;
  std::optional<TermSizes> sizes_;
  std::optional<TermSizes> mass_sizes_;
  Eigen::VectorXd mass_units_;
};

}  // namespace riemopt::detail
