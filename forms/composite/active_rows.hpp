#pragma once

#include "composite/terms.hpp"
#include "maps/gram.hpp"

namespace riemopt::detail {

/// Some rows of the parts' Jacobian, whose values are to stay zero. They may depend on each other,
/// and on the manifold's equations.
class RIEMOPT_API ActiveRows {
 public:
  ActiveRows(const SparseRows& jacobian, RowList rows);

  const RowList& rows() const { return rows_; }

  /// Projects z onto the tangents at x along which the rows do not change. `removed` receives, for
  /// each of them, the multiple that was taken off.
  void project(const Manifold& manifold, ConstView x, Eigen::VectorXd& z,
               Eigen::VectorXd* removed = nullptr) const;

  /// Moves `at` along the manifold until the rows' values are zero to rounding. A value that is one
  /// entry less a number, or the difference of two entries, becomes exactly zero. Returns whether
  /// it got there.
  bool land(TermsAt& at) const;

 private:
  /// Takes the rows' span off z.
  void remove(Eigen::VectorXd& z, Eigen::VectorXd* removed) const;
  Eigen::VectorXd step_to_zero(TermsAt& at) const;

  RowList rows_;
  Eigen::VectorXd factors_;  // They give each row the norm 1.
  SparseRows matrix_;
  std::optional<Gram> gram_;
};

}  // namespace riemopt::detail
