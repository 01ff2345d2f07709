#pragma once

#include "riemopt/sparse_quadratic.hpp"

namespace riemopt::solvers {

/// Minimises −pull'a + τ‖a‖₁ + a'Ωa over a'Sa = 1, for one side with the other fixed.
class BlockUpdate {
 public:
  explicit BlockUpdate(const SparseQuadratic::Side& side);

  /// Improves a, and with S = I and no Ω minimises exactly. Where τ is not fixed, finds it too.
  void update(const Eigen::VectorXd& pull, View a);

  double tau() const { return tau_; }

  /// Takes over the search for τ from an update of the same side on other variables.
  void follow(const BlockUpdate& other);

 private:
  void update_at_tau(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void threshold(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void lasso(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void keep_best_variable(const Eigen::VectorXd& pull, Eigen::VectorXd& a) const;
  void keep_count(const Eigen::VectorXd& pull, Eigen::VectorXd& a);
  void search_tau(const Eigen::VectorXd& pull, Eigen::VectorXd& a);

  const SparseQuadratic::Side& side_;
  Eigen::VectorXd diagonal_;  // Of S.
  Eigen::VectorXd lengths_;   // Of the columns of F.
  double tau_;
  int searches_ = 0;
};

}  // namespace riemopt::solvers
