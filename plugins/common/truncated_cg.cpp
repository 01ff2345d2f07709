#include "common/truncated_cg.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// Successive directions are much alike, so the scaling observes one in this many.
constexpr Index pair_interval = 2;

bool precondition(const Manifold& manifold, LocalModel& model, CgWorkspace& w) {
  if (!w.scaling) return model.precondition(w.residual, w.preconditioned);
  if (!w.scaling->is_uneven()) return false;
  w.scaling->apply(model.point(), w.preconditioned = w.residual);
  manifold.project(model.point(), w.preconditioned);
  return true;
}

}  // namespace

ModelStep truncated_cg(const Manifold& manifold, LocalModel& model, double radius, double goal,
                       Index max_iterations, CgWorkspace& workspace, View step) {
  auto& [residual, preconditioned, direction, product, scaling] = workspace;
  residual = model.gradient();
  preconditioned.resizeLike(residual);
  product.resizeLike(residual);
  const bool weighted = precondition(manifold, model, workspace);
  const Eigen::MatrixXd& search = weighted ? preconditioned : residual;
  direction = -search;
  step.setZero();

  // Inner products in the preconditioner's norm follow from recurrences, without its inverse.
  double alignment = dot(residual, search);
  double step_step = 0;
  double step_direction = 0;
  double direction_direction = alignment;
  ModelStep result;
  double model_value = 0;
  for (Index k = 0; k < max_iterations && alignment > 0; ++k) {
    model.hessian(direction, product);
    const double curvature = dot(direction, product);
    if (scaling && curvature > 0 && k % pair_interval == 0)
      scaling->observe(model.point(), direction, product, curvature);
    const double room = radius * radius - step_step;
    const double to_boundary =
        room /
        (step_direction + std::sqrt(step_direction * step_direction + direction_direction * room));
    const bool leaves = curvature <= 0 || alignment >= to_boundary * curvature;
    const double alpha = leaves ? to_boundary : alignment / curvature;
    add_scaled(alpha, direction, step);
    model_value += alpha * (alpha * curvature / 2 - alignment);
    step_step += alpha * (2 * step_direction + alpha * direction_direction);
    if (leaves) {
      result.exit = curvature <= 0 ? CgExit::negative_curvature : CgExit::boundary;
      break;
    }

    add_scaled(alpha, product, residual);
    const double squares = dot(residual, residual);
    if (squares <= goal * goal) {
      result.exit = CgExit::small_residual;
      break;
    }
    if (weighted) precondition(manifold, model, workspace);
    const double previous = std::exchange(alignment, weighted ? dot(residual, search) : squares);
    const double beta = alignment / previous;
    add_scaled(-1, search, direction, beta);
    // Rounding leads out of the tangent space, where the Hessian is not symmetric.
    if (k % 8 == 7) manifold.project(model.point(), direction);
    step_direction = beta * (step_direction + alpha * direction_direction);
    direction_direction = alignment + beta * beta * direction_direction;
  }
  result.slope = dot(model.gradient(), step);
  result.curvature = 2 * (model_value - result.slope);
  result.length = std::sqrt(step_step);
  return result;
}

}  // namespace riemopt::solvers
