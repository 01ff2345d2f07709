#pragma once

#include "riemopt/result.hpp"
#include "sparse/majorant.hpp"

namespace riemopt::solvers {

/// Minimises x'Mx with a'S₁a = b'S₂b = 1, from a warm start, and proves the minimum global.
///
/// It solves the two-sphere problem exactly on a small subspace of each side, and grows those by
/// solves with M − Λ + δS. A Cholesky factorisation of that matrix, with δ at rounding level, is
/// the proof.
class Subproblem {
 public:
  Subproblem(const SparseQuadratic& form, std::unique_ptr<Majorant> majorant, Random& random,
             Work& work)
      : form_(form), majorant_(std::move(majorant)), random_(random), work_(work) {}

  /// Replaces x by the minimiser of the majorant at x. Returns whether that was proven.
  bool solve(Eigen::VectorXd& x);

 private:
  /// A vector that is zero on one side, with its images under S and M.
  struct Direction {
    Eigen::VectorXd vector;
    Eigen::VectorXd metric;
    Eigen::VectorXd image;
  };

  void extend(const Eigen::VectorXd& v);
  /// Solves on the subspace, and sets x, its multipliers and its residual.
  void project(Eigen::VectorXd& x);
  bool factor(double shift);
  Eigen::VectorXd metric_times(const Eigen::VectorXd& v) const;

  const SparseQuadratic& form_;
  std::unique_ptr<Majorant> majorant_;
  Random& random_;
  Work& work_;
  std::array<std::vector<Direction>, 2> bases_;
  Eigen::Vector2d multipliers_;
  Eigen::VectorXd residual_;
  double last_decrease_ = 0;
};

}  // namespace riemopt::solvers
