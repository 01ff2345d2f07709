#include "driver/error_radius.hpp"

#include <limits>

#include "base/stop.hpp"
#include "riemopt/lagrangian.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Beyond this many entries in a point, a dense Jacobian would cost more than a start.
constexpr Index largest_dense_jacobian = 200;

/// A Newton step goes 1/k of the way to a root of multiplicity k.
constexpr double highest_multiplicity = 16;

/// The residual that rounding alone can leave.
constexpr double residual_noise = 4 * std::numeric_limits<double>::epsilon();

double newton_step_length(const Problem& problem, const Lagrangian& form, ConstView x) {
  const Index size = x.size();
  const Index count = form.constraint().size();
  Eigen::VectorXd lambda(count);
  form.quotient(x, lambda);
  const Lagrangian::Derivative derivative = form.derivative(x, lambda);

  // Lₓ on the tangent space, and L beside it.
  Eigen::MatrixXd system(size, size + 1);
  Eigen::MatrixXd direction = x;
  Eigen::MatrixXd image = x;
  for (Index j = 0; j < size; ++j) {
    flat(direction) = Eigen::VectorXd::Unit(size, j);
    problem.manifold().project(x, direction);
    derivative(direction, Eigen::VectorXd::Zero(count), image);
    system.col(j) = flat(image);
  }
  form.value(x, lambda, image);
  system.col(size) = flat(image);

  if (count > 0) {
    // What a change of the multipliers can cancel needs no step in x.
    Eigen::MatrixXd range(size, count);
    direction.setZero();
    for (Index j = 0; j < count; ++j) {
      derivative(direction, Eigen::VectorXd::Unit(count, j), image);
      range.col(j) = flat(image);
    }
    orthonormalise(range);
    Eigen::MatrixXd along(count, size + 1);
    multiply_transposed(range, system, along);
    multiply(range, along, system, -1, 1);
  }

  Eigen::MatrixXd left(size, size);
  Eigen::MatrixXd right(size, size);
  Eigen::VectorXd values(size);
  svd(system.leftCols(size), left, values, right);
  const double noise = residual_noise * problem.scale(x);
  double squares = 0;
  for (Index k = 0; k < std::min(problem.manifold().dimension(), size - count); ++k) {
    if (values(k) == 0) return HUGE_VAL;
    squares += std::pow((std::abs(dot(left.col(k), system.col(size))) + noise) / values(k), 2);
  }
  return std::sqrt(squares);
}

}  // namespace

// A function that fails here costs only the merging of two copies.

std::optional<double> error_radius(const Problem& problem, ConstView x) {
  const auto* form = problem.form<Lagrangian>();
  if (form == nullptr || x.size() > largest_dense_jacobian) return std::nullopt;
  try {
    const StopScope unlimited({});
    return highest_multiplicity * newton_step_length(problem, *form, x);
  } catch (const std::exception&) {
    return std::nullopt;
  }
}

bool is_flat_between(const Problem& problem, ConstView x, ConstView y, double residual) {
  // Not the middle, where a saddle lies between two minima that mirror each other.
  constexpr double golden_section = 0.382;
  try {
    const StopScope unlimited({});
    Eigen::MatrixXd between = x + golden_section * (y - x);
    problem.manifold().restore(between);
    return problem.measure(between).gradient_norm <=
           (2 * residual + residual_noise) * problem.scale(between);
  } catch (const std::exception&) {
    return false;
  }
}

}  // namespace riemopt::detail
