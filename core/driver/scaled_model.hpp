#pragma once

#include <optional>

#include "interfaces/learned_scaling.hpp"
#include "riemopt/solver.hpp"

namespace riemopt::detail {

/// The Hessian at a model's point, in coordinates that undo the units of the variables.
/// A small one is formed and diagonalised. A large one is known by products and a preconditioner.
class ScaledModel {
 public:
  /// Up to this many entries in a tangent, a dense Hessian costs little.
  static constexpr Index most_dense = 250;

  /// `model` has been moved to the point, and counts in `work`. A dense model takes no stiffness
  /// below `least_stiffness`, if that is given.
  ScaledModel(const Problem& problem, LocalModel& model, Work& work, bool dense,
              const Eigen::VectorXd& least_stiffness = {});

  bool dense() const { return dense_; }
  /// For each entry of a tangent, the root of the curvature along it: the inverse of its unit.
  const Eigen::VectorXd& stiffness() const { return stiffness_; }
  /// The length of a vector in those units. Its square has the units of the cost.
  double length(ConstView v) const { return flat(v).cwiseProduct(stiffness_).norm(); }
  /// That of the point's magnitudes.
  double point_length() const;
  /// That of the step by which rounding moves the point, over the machine epsilon.
  double grain_length() const;
  /// A scaled curvature below this cannot be told from zero. The largest is about 1.
  double error() const { return error_; }

  /// Weights for the columns and turns of a large model, if they differ enough to speed up
  /// conjugate gradients and nothing else preconditions those.
  std::optional<LearnedScaling> part_weights() const;

  // For a dense model.

  /// The scaled eigenvalues, in ascending order.
  const Eigen::VectorXd& curvatures() const { return curvatures_; }
  /// Their tangents, a column each, of scaled length 1.
  const Eigen::MatrixXd& directions() const { return directions_; }
  /// Tangents of scaled length 1 that follow the coordinates as closely as the manifold allows.
  const Eigen::MatrixXd& axes() const { return axes_; }
  /// The derivatives along directions() of a function with this gradient.
  Eigen::VectorXd slopes(ConstView gradient) const;
  /// The tangent with these coordinates in directions().
  Eigen::MatrixXd tangent(const Eigen::VectorXd& coordinates) const;

  /// A tangent with a normal random number in each scaled coordinate. With `dual`, it has the
  /// units of a gradient.
  Eigen::MatrixXd random_tangent(Random& random, bool dual) const;

 private:
  friend class ScaledCg;

  void form_dense(const Eigen::VectorXd& least_stiffness);
  void difference_column(ConstView direction, View product);
  void equilibrate();
  void precondition(ConstView residual, View result) const;

  const Manifold& manifold_;
  const Objective& objective_;
  LocalModel& model_;
  Work& work_;
  bool dense_;
  Eigen::VectorXd stiffness_;
  double error_ = 0;
  double preconditioner_factor_ = 0;  // For the objective's own, or 0 if it has none.
  std::optional<LearnedScaling> parts_;
  Eigen::VectorXd curvatures_;
  Eigen::MatrixXd directions_;
  Eigen::MatrixXd axes_;
};

/// Conjugate gradients on (sign·H + shift)·z = b, in the coordinates of a model that is not dense.
/// The caller owns the loop: curvature(), then advance().
class ScaledCg {
 public:
  /// With `parts`, lengths and the shift are in units that those weights change.
  ScaledCg(const ScaledModel& model, ConstView b, double sign = 1, double shift = 0,
           LearnedScaling* parts = nullptr);

  /// Takes the product with the present direction. Returns the curvature per squared length.
  double curvature();
  /// Takes the step that is best for that curvature, which the caller may have changed.
  void advance(double curvature);
  /// The multiple of direction() that takes the solution to this scaled length.
  double step_to(double radius) const;

  const Eigen::MatrixXd& solution() const { return solution_; }
  const Eigen::MatrixXd& direction() const { return direction_; }
  const Eigen::MatrixXd& residual() const { return residual_; }
  /// The squared scaled lengths of the residual, the direction and the solution.
  double residual_squares() const { return alignment_; }
  double direction_squares() const { return direction_squares_; }
  double solution_squares() const { return solution_squares_; }
  /// The decrease of the quadratic model so far. Steps of negative curvature count by their size.
  double decrease() const { return decrease_; }

 private:
  void precondition();

  const ScaledModel& model_;
  LearnedScaling* parts_;
  double sign_;
  double shift_;
  Eigen::MatrixXd solution_;
  Eigen::MatrixXd residual_;
  Eigen::MatrixXd preconditioned_;
  Eigen::MatrixXd direction_;
  Eigen::MatrixXd dual_direction_;  // What the preconditioner maps to the direction.
  Eigen::MatrixXd product_;
  double alignment_ = 0;
  double direction_squares_ = 0;
  double solution_squares_ = 0;
  double solution_direction_ = 0;
  double decrease_ = 0;
};

/// Whether every point of the manifold near x has the norm of x, as on spheres and frames. Then no
/// step is much longer than ‖x‖, and the variables have no units of their own.
bool has_constant_norm(const Manifold& manifold, ConstView x);

/// How much the cost differs between the model's point and its neighbours in floating point.
double measured_noise(const Problem& problem, Retraction& retraction, ConstView x, double cost,
                      Work& work);

}  // namespace riemopt::detail
