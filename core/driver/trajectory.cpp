#include "driver/trajectory.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::detail {

double Trajectory::cost_scale() const { return std::max(std::abs(cost), scale * norm(x)); }

double Trajectory::rounding() const {
  return 4e-15 * (static_cast<double>(x.size()) + 64) * cost_scale();
}

bool Trajectory::is_within(const std::optional<Bound>& lower, double gap) const {
  return converged() && lower && cost - lower->value <= gap;
}

// Data of mixed sizes has a scale far above its optimum, so the gap must be small beside both.
bool Trajectory::meets(const std::optional<Bound>& lower) const {
  return is_within(lower,
                   std::min(1e-9 * cost_scale(), std::max(1e-6 * std::abs(cost), rounding())));
}

bool Trajectory::beats(const Trajectory& best) const {
  if (best.x.size() == 0 || converged() != best.converged())
    return best.x.size() == 0 || converged();
  if (std::isnan(best.cost)) return !std::isnan(cost);
  return cost < best.cost - 1e-13 * best.cost_scale();
}

void tighten(std::optional<Bound>& best, const std::optional<Bound>& other) {
  if (other && std::isfinite(other->value) && (!best || other->value > best->value)) best = other;
}

}  // namespace riemopt::detail
