#include "driver/unbounded.hpp"

#include "driver/scaled_model.hpp"
#include "interfaces/callback.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// No choice of units puts a minimiser this many times further out than x.
constexpr double endless_growth = 1e40;
/// A ray that rounding ends counts if the cost fell by this many times its size at the start.
constexpr double least_fall = 1e3;

}  // namespace

bool falls_without_limit(const Problem& problem, Retraction& retraction, ConstView x,
                         ConstView direction, double start_cost, Work& work) {
  Eigen::MatrixXd step = direction;
  problem.manifold().project(x, step);
  const double reach = std::max(1.0, problem.manifold().reach(x));
  if (!(norm(step) > 0 && std::isfinite(norm(step)))) return false;
  step *= std::min(1.0, reach / norm(step));
  LocalModel model(problem.manifold(), *problem.form<Objective>(), work);
  const double cost = model.move_to(x);
  std::vector<double> gains;
  double previous = cost;
  try {
    for (; norm(step) < endless_growth * reach; step *= 4) {
      const double next = model.move_along(retraction, x, step);
      if (next < previous) {
        gains.push_back(previous - next);
        previous = next;
        continue;
      }
      // Far out along a direction without curvature, rounding in the others turns the cost.
      const double fall = cost - previous;
      return std::isfinite(next) && norm(step) > 1e6 && gains.size() > 1 &&
             start_cost - previous > least_fall * std::abs(start_cost) &&
             measured_noise(problem, retraction, model.point(), next, work) > 1e-2 * fall;
    }
  } catch (const MinusInfinity&) {
    return true;
  } catch (const CallbackFailure&) {
    return false;
  }
  // Gains that shrink may add up to a limit. Those of a logarithm stay the same.
  return gains.back() >= 0.99 * gains[gains.size() / 2];
}

}  // namespace riemopt::detail
