#pragma once

#include "riemopt/sparse_quadratic.hpp"

namespace riemopt::solvers {

/// Minimises −pull'a + τ‖a‖₁ + a'Ωa over a'Sa = 1, for one block with the others fixed.
class BlockUpdate {
 public:
  BlockUpdate(const SparseQuadratic::Side& side, bool nonnegative);

  /// Improves a, and with S = I and no Ω minimises exactly. Where τ is not fixed, finds it too.
  void update(const Eigen::VectorXd& pull, View a);

  double tau() const { return tau_; }

  /// Takes over the search for τ from an update of the same side on other variables.
  void follow(const BlockUpdate& other);

 private:
  /// How hard each weight is pulled in a direction that it may take.
  Eigen::VectorXd strengths(const Eigen::VectorXd& pull) const;
  double shrink(double value) const;
  void meet_bound(const Eigen::VectorXd& pull, Eigen::VectorXd& a);
  void update_at_tau(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void threshold(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void lasso(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void keep_best_variable(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void keep_count(const Eigen::VectorXd& pull, Eigen::VectorXd& a);
  void search_tau(const Eigen::VectorXd& pull, Eigen::VectorXd& a);

  const SparseQuadratic::Side& side_;
  bool nonnegative_;
  Eigen::VectorXd diagonal_;  // Of S.
  Eigen::VectorXd lengths_;   // Of the columns of F.
  double tau_;
  int searches_ = 0;
};

}  // namespace riemopt::solvers
