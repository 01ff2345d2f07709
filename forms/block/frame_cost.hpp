#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "block/sparse_cost.hpp"
#include "riemopt/block_quadratic.hpp"

namespace riemopt::detail {

/// The cost tr YQY' of a FrameQuadratic, where Q = −A. Y is X transposed. In the relaxation it has
/// more rows, and their number is its rank. Several threads may use this at once.
class RIEMOPT_API FrameCost {
 public:
  enum class Kind { spheres, square, tall };

  /// `squares` is given if the cost is a sum of squares.
  FrameCost(std::shared_ptr<const BlockQuadratic> blocks, Index columns,
            std::shared_ptr<const SparseCost> squares = nullptr);

  const BlockQuadratic& blocks() const { return *blocks_; }
  Index size() const { return blocks_->matrix().size(); }
  Index columns() const { return columns_; }
  Kind kind() const { return kind_; }
  bool has_signs() const { return blocks_->blocks() == size(); }
  bool is_sum_of_squares() const { return sum_of_squares_; }
  /// ‖Y‖² at every feasible point.
  double trace() const { return static_cast<double>(blocks_->blocks() * columns_); }

  /// The sizes of the square blocks on the diagonal that the multipliers fill.
  std::vector<Index> multiplier_widths() const;
  /// Whether those blocks are small enough to be stored.
  bool affords_multipliers() const;

  /// Q as a sparse matrix, or null if it is not known as one.
  const SparseCost* sparse() const;
  /// out ← factor·y·Q.
  void apply(ConstView y, double factor, View out, CostScratch& scratch) const;

 private:
  std::shared_ptr<const BlockQuadratic> blocks_;
  Index columns_;
  Kind kind_;
  bool sum_of_squares_;
  // Every BlockQuadratic has one of these, and most never need the copy.
  mutable std::mutex mutex_;
  mutable std::optional<std::shared_ptr<const SparseCost>> sparse_;
};

}  // namespace riemopt::detail
