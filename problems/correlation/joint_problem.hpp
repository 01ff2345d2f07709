#pragma once

#include "riemopt/frame_quadratic.hpp"

namespace riemopt::problems {

/// Maximise tr X'AX, where each block of X has orthonormal columns: van de Geer's MAXBET.
/// Subclasses say where A comes from, and what its answer means.
class JointProblem : public Problem {
 public:
  JointProblem(const std::shared_ptr<const BlockQuadratic>& blocks, Index components);

  bool maximises() const final { return true; }
  double scale(ConstView x) const final;
  std::optional<Bound> bound(ConstView x) const final { return form_->bound(x); }
  std::vector<Attempt> plan() const final;
  bool start(std::string_view type, Index index, std::uint64_t /*seed*/, View x) const final;
  /// Turns all blocks together so that X'AX is diagonal and descends, and fixes the signs.
  void canonicalise(View x) const final;
  /// The matrices Xᵢ'(AX)ᵢ, one below the other.
  Array multipliers(ConstView x) const override;

 protected:
  const BlockQuadratic& quadratic() const { return form_->blocks(); }
  /// x'Ax for each column.
  Eigen::VectorXd shares(ConstView x) const;

 private:
  std::shared_ptr<const FrameQuadratic> form_;
};

}  // namespace riemopt::problems
