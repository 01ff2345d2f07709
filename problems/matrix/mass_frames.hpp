#pragma once

#include <optional>

#include "riemopt/data.hpp"
#include "riemopt/registry.hpp"

namespace riemopt::problems {

/// Subspaces, each given by columns with X'BX = I for a positive semidefinite B. If `complex`, the
/// columns and B have interleaved parts, and the subspaces are complex ones.
class MassFrames final : public Manifold {
 public:
  /// No `b` means the identity.
  MassFrames(Index rows, Index columns, std::optional<Data> b, bool complex);

  void project(ConstView x, View z) const override;
  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override;
  void restore(View x) const override;
  double infeasibility(ConstView x) const override;
  double distance(ConstView x, ConstView y) const override;

  /// Real columns that span the subspace: X, and for a complex one iX too.
  Eigen::MatrixXd spanning(ConstView x) const;

 private:
  Eigen::MatrixXd weighted(ConstView x) const;

  std::optional<Data> b_;
  bool complex_;
};

void add_mass_frames(Registry& registry);

}  // namespace riemopt::problems
