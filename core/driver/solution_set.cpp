#include "driver/solution_set.hpp"

#include "driver/error_radius.hpp"
#include "driver/thresholds.hpp"

namespace riemopt::detail {
namespace {

/// Points this close, relative to their size, differ by rounding alone.
constexpr double indistinguishable = 1e-10;

/// Points farther apart than this, relative to their size, are never one. It allows for two runs
/// that stop at a residual of 1e-9 on either side of a root of multiplicity 10.
constexpr double widest_flat_region = 0.25;

/// Copies of a degenerate point differ in cost by up to this share of its scale.
constexpr double flat_cost_window = 1e-5;

/// How far apart two runs to the same point may end, relative to its size. The square root covers
/// points at which the Hessian is nearly singular.
double same_point_radius(double residual) {
  return std::clamp(10 * std::sqrt(residual), 1e-5, 0.05);
}

SolutionSet::Entry entry_for(const Trajectory& path) {
  return {.x = path.x,
          .cost = path.cost,
          .residual = path.residual(),
          .exact = path.exact,
          .verdict = std::nullopt};
}

bool within_tolerance(double distance, const SolutionSet::Entry& a, const SolutionSet::Entry& b) {
  return distance <= same_point_radius(std::max(a.residual, b.residual));
}

}  // namespace

SolutionSet::Neighbour SolutionSet::nearest(const Trajectory& path, Place first, Place last) {
  const double size = std::max(1.0, path.size());
  Neighbour best{entries_.end()};
  for (; first != last && best.distance > indistinguishable; ++first) {
    const Entry& entry = first->second;
    const bool same = problem_.same_solution(path.x, entry.x, path.exact && entry.exact);
    const double distance = same ? 0 : problem_.manifold().distance(entry.x, path.x) / size;
    if (distance < best.distance) best = {first, distance};
  }
  return best;
}

SolutionSet::Neighbour SolutionSet::nearest(const Trajectory& path) {
  const double widest = same_point_radius(std::max(largest_residual_, path.residual()));
  const double window =
      (path.exact ? 0.05 : flat_cost_window + widest * widest) * path.cost_scale();
  return nearest(path, entries_.lower_bound(path.cost - window),
                 entries_.upper_bound(path.cost + window));
}

SolutionSet::Place SolutionSet::owner(const Trajectory& path) {
  const Place place = nearest(path).place;
  // A better copy, with another cost, may have taken the entry over.
  return place != entries_.end() ? place : nearest(path, entries_.begin(), entries_.end()).place;
}

std::optional<bool> SolutionSet::overlap(const Neighbour& neighbour, Entry& fresh) {
  Entry& old = neighbour.place->second;
  if (old.exact || fresh.exact) return std::nullopt;
  for (Entry* entry : {&old, &fresh}) {
    if (!entry->error_radius) entry->error_radius = error_radius(problem_, entry->x);
  }
  if (!old.error_radius || !fresh.error_radius) return std::nullopt;
  return neighbour.distance * std::max(1.0, problem_.manifold().reach(fresh.x)) <=
         *old.error_radius + *fresh.error_radius;
}

SolutionSet::Place SolutionSet::replace(Place place, Entry fresh) {
  const Entry& old = place->second;
  fresh.count = old.count;
  fresh.iterations = old.iterations;
  fresh.list = old.list;
  if (!fresh.exact) fresh.verdict = old.verdict;
  entries_.erase(place);
  const double cost = fresh.cost;
  return entries_.emplace(cost, std::move(fresh));
}

void SolutionSet::add(const Trajectory& path) {
  const Neighbour neighbour = nearest(path);
  Place place = neighbour.place;
  Entry fresh = entry_for(path);
  bool same = place != entries_.end() && within_tolerance(neighbour.distance, place->second, fresh);
  if (!same && neighbour.distance <= widest_flat_region && !path.exact) {
    const std::optional<bool> overlaps = overlap(neighbour, fresh);
    const double residual = std::max(place->second.residual, fresh.residual);
    same = overlaps ? *overlaps : is_flat_between(problem_, place->second.x, path.x, residual);
  }
  if (!same) {
    place = entries_.emplace(path.cost, std::move(fresh));
  } else if (place->second.list == 0 && path.cost < place->first - tied_share * path.cost_scale()) {
    place = replace(place, std::move(fresh));
  }
  largest_residual_ = std::max(largest_residual_, path.residual());
  Entry& entry = place->second;
  ++entry.count;
  entry.iterations += path.iterations();
  if (!entry.verdict) entry.verdict = path.verdict;
}

// Listed points are often far more accurate than the tolerance, so that is not what parts them.
bool SolutionSet::add_list(const std::vector<Trajectory>& points) {
  ++lists_;
  bool distinct = true;
  for (const Trajectory& point : points) {
    const Neighbour neighbour = nearest(point);
    Place place = neighbour.place;
    Entry fresh = entry_for(point);
    const bool same = neighbour.distance <= indistinguishable ||
                      (neighbour.distance <= widest_flat_region &&
                       overlap(neighbour, fresh)
                           .value_or(within_tolerance(neighbour.distance, place->second, fresh)));
    if (!same) {
      place = entries_.emplace(point.cost, std::move(fresh));
    } else if (neighbour.distance > indistinguishable && fresh.residual < place->second.residual) {
      place = replace(place, std::move(fresh));
    }
    if (std::exchange(place->second.list, lists_) == lists_) distinct = false;
    largest_residual_ = std::max(largest_residual_, point.residual());
  }
  return distinct;
}

void SolutionSet::remove(const Trajectory& path) {
  const Place place = owner(path);
  if (place == entries_.end()) return;
  Entry& entry = place->second;
  entry.iterations -= path.iterations();
  if (--entry.count == 0 && entry.list == 0) entries_.erase(place);
}

}  // namespace riemopt::detail
