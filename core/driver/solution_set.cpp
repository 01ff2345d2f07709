#include "driver/solution_set.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// How far apart two runs to the same point may end, relative to its size. The square root covers
/// points at which the Hessian is nearly singular.
double same_point_radius(double residual) {
  return std::clamp(10 * std::sqrt(residual), 1e-5, 0.05);
}

}  // namespace

std::multimap<double, SolutionSet::Entry>::iterator SolutionSet::find(const Trajectory& path) {
  const double widest = same_point_radius(std::max(largest_residual_, path.residual()));
  const double window = (path.exact ? 0.05 : 1e-8 + widest * widest) * path.cost_scale();
  const double size = std::max(1.0, norm(path.x));
  const auto end = entries_.upper_bound(path.cost + window);
  for (auto entry = entries_.lower_bound(path.cost - window); entry != end; ++entry) {
    const double radius = same_point_radius(std::max(entry->second.residual, path.residual()));
    // On one smooth piece of a nonsmooth cost, points differ only by the penalty that a solver
    // chose.
    const bool one_piece = path.exact && entry->second.exact && (path.x.array() == 0).any() &&
                           (entry->second.x.array().sign() == path.x.array().sign()).all();
    if (one_piece || manifold_.distance(entry->second.x, path.x) <= radius * size) return entry;
  }
  return entries_.end();
}

void SolutionSet::add(const Trajectory& path, Index count) {
  auto found = find(path);
  if (found == entries_.end()) {
    found = entries_.emplace(path.cost,
                             Entry{path.x, path.cost, path.residual(), 0, 0, path.exact, {}});
  }
  if (count > 0 && path.cost < found->first - 1e-13 * path.cost_scale()) {
    const Entry& old = found->second;
    const Entry better{path.x,
                       path.cost,
                       path.residual(),
                       old.count,
                       old.iterations,
                       path.exact,
                       path.exact ? std::nullopt : old.type};
    entries_.erase(found);
    found = entries_.emplace(path.cost, better);
  }
  largest_residual_ = std::max(largest_residual_, path.residual());
  Entry& entry = found->second;
  entry.count += count;
  entry.iterations += path.iterations();
  if (!entry.type) entry.type = path.type;
}

void SolutionSet::remove(const Trajectory& path) {
  const auto found = find(path);
  if (found == entries_.end()) return;
  found->second.iterations -= path.iterations();
  if (--found->second.count == 0) entries_.erase(found);
}

}  // namespace riemopt::detail
