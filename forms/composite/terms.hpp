#pragma once

#include "maps/map_at.hpp"
#include "riemopt/composite.hpp"

// Each value c of a Composite's parts adds max{y·c : low ≤ y ≤ high} to the cost. The interval is
// (−∞, ∞) for an equality, (−∞, 0] for c ≥ 0, and [−w, w] for w·|c|. So all three are treated
// alike: y is the multiplier, and c must be zero wherever y is inside its interval.

namespace riemopt::detail {

using RowList = std::vector<Index>;

/// The form behind a CompositeProblem, with the values of all parts in one vector.
struct RIEMOPT_API Terms : Composite {
  static constexpr const char* form_name = "Composite";

  Terms(std::shared_ptr<const Manifold> on, Composite composite);

  Index size() const { return low.size(); }
  /// The ℓ1 terms at these values.
  double penalty(const Eigen::VectorXd& values) const;
  /// For each value, the part of it that a constraint forbids.
  Eigen::ArrayXd excess(const Eigen::VectorXd& values) const;
  /// The rows whose multiplier is inside its interval.
  RowList interior(const Eigen::ArrayXd& multipliers) const;

  std::shared_ptr<const Manifold> manifold;
  Eigen::ArrayXd low;
  Eigen::ArrayXd high;
  Eigen::ArrayXd weights;  ///< Zero for constraints.
  bool has_constraints = false;

  /// For each part, its Jacobian if that never changes, or else an empty matrix.
  std::vector<SparseRows> fixed;
  /// All of those in one, if every part has one.
  SparseRows matrix;
  /// The values at zero in such parts, and NaN in the others.
  Eigen::VectorXd offsets;
};

/// The form of those Terms that are all ℓ1 norms of affine maps, on an embedded manifold.
struct AffinePenalties {
  static constexpr const char* form_name = "AffinePenalties";
};

/// The parts at one point.
class RIEMOPT_API TermsAt {
 public:
  explicit TermsAt(const Terms& terms);

  const Terms& terms() const { return *terms_; }
  /// The values may be NaN.
  const Eigen::VectorXd& move_to(ConstView x);
  const Eigen::MatrixXd& point() const { return maps_.front().point(); }
  const Eigen::VectorXd& values() const { return values_; }

  void derivative(ConstView direction, Eigen::VectorXd& result);
  void add_adjoint(const Eigen::VectorXd& weights, View result);
  /// False if a part has no second derivatives. `result` is then undefined.
  bool add_curvature(const Eigen::VectorXd& weights, ConstView direction, View result);

  /// With a column for each entry of a tangent. It is not projected.
  const SparseRows& jacobian();
  /// The size of the terms that make up each value, which its rounding is relative to.
  Eigen::ArrayXd term_sizes();

 private:
  const Terms* terms_;
  std::vector<MapAt> maps_;
  std::vector<SparseProbe> probes_;
  Eigen::VectorXd values_;
  Eigen::MatrixXd scratch_;
  SparseRows jacobian_;
  bool has_jacobian_ = false;
};

RIEMOPT_API Eigen::ArrayXd row_norms(const SparseRows& matrix);
RIEMOPT_API SparseRows rows_of(const SparseRows& matrix, const RowList& rows);

}  // namespace riemopt::detail
