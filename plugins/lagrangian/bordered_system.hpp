#pragma once

#include "lagrangian/krylov.hpp"
#include "riemopt/lagrangian.hpp"
#include "riemopt/result.hpp"

namespace riemopt::solvers {

enum class SystemForm { automatic, schur, tangent };
enum class LinearMethod { automatic, dense, krylov };

/// K = [Lₓ, L_λ; J, 0] at one point, factored once for any number of solves.
/// Its vectors are the stacked columns of η, above δ.
class BorderedSystem {
 public:
  /// x and λ outlive it. `scale` is the size of Lₓ, which weighs the rows of J against it.
  BorderedSystem(const Lagrangian& form, ConstView x, ConstView lambda, double scale,
                 SystemForm shape, LinearMethod method, Work& work);
  BorderedSystem(const BorderedSystem&) = delete;
  BorderedSystem& operator=(const BorderedSystem&) = delete;

  Eigen::VectorXd solve(const Eigen::VectorXd& right);

  /// Writes Lₓη, on stacked columns.
  void apply_lx(ConstView eta, View result) const;

 private:
  using Inverse = std::function<void(View vector)>;

  void apply(ConstView eta, ConstView delta, View result) const;
  void need_borders();
  bool is_dense() const;
  Inverse invert(const LinearMap& map);
  Inverse schur_form(const std::shared_ptr<const Factorisation>& own);
  Inverse tangent_form();
  double refine(const Eigen::VectorXd& right, Eigen::VectorXd& solution) const;

  const Lagrangian& form_;
  ConstView x_;
  Index n_;
  Index m_;
  double scale_;
  LinearMethod method_;
  Work& work_;
  Lagrangian::Derivative derivative_;
  Eigen::VectorXd no_delta_;
  Eigen::MatrixXd l_lambda_;
  Eigen::MatrixXd normals_;  // J'
  Inverse inverse_;
  bool may_change_form_ = false;
};

}  // namespace riemopt::solvers
