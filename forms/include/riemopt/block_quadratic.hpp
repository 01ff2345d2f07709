#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "riemopt/problem.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt {

/// The form "maximise x'Ax with ‖xᵢ‖ = 1 in each block of rows". Its cost is −x'Ax.
/// A point with several columns stands for the relaxation tr X'AX, with Frobenius norms.
class RIEMOPT_API BlockQuadratic {
 public:
  static constexpr const char* form_name = "BlockQuadratic";

  /// Throws unless the block sizes are positive and add up to the size of the matrix.
  BlockQuadratic(std::shared_ptr<const SymmetricOperator> matrix, std::vector<Index> sizes);

  const SymmetricOperator& matrix() const { return *matrix_; }
  const std::vector<Index>& sizes() const { return sizes_; }
  Index blocks() const { return static_cast<Index>(sizes_.size()); }
  Index size(Index block) const { return sizes_[static_cast<std::size_t>(block)]; }
  Index offset(Index block) const { return offsets_[static_cast<std::size_t>(block)]; }

  /// From x and `product` = A·x, writes λᵢ = xᵢ'(Ax)ᵢ, which add up to x'Ax.
  /// Returns the norm of the Riemannian gradient, 2‖Ax − Λx‖.
  double multipliers(ConstView x, ConstView product, View multipliers) const;

  /// The lower bound −Σλᵢ − m·λmax(A − Λ) on the cost, valid for any multipliers. Unless A − Λ is
  /// negative semidefinite, a `direction` that is not empty receives its leading eigenvector.
  std::optional<Bound> dual_bound(ConstView multipliers, View direction) const;

  /// The same cost as an Objective, for points with any number of columns.
  std::shared_ptr<const Objective> objective() const;

  /// A c ≥ 0 that makes A + cI positive semidefinite, and 0 if A is. Computed once.
  double definite_shift() const;

 private:
  struct Shift;
  std::shared_ptr<const SymmetricOperator> matrix_;
  std::vector<Index> sizes_;
  std::vector<Index> offsets_;
  std::shared_ptr<Shift> shift_;
};

/// A BlockQuadratic brings a FrameQuadratic of one column, so offer your own after it.
template <>
RIEMOPT_API void Problem::offer<BlockQuadratic>(std::shared_ptr<const BlockQuadratic> form);

}  // namespace riemopt
