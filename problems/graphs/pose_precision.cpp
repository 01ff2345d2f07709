#include "graphs/pose_precision.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <vector>

namespace riemopt::problems {
namespace {

/// A proof loses this share of the sizes of the terms in tr Z'QZ.
constexpr double proof_rounding = 0x1p-46;
/// Those grow with the extent of the map. However large it is, a gap is closed only below this
/// share of the measurements' own squares.
constexpr double share_of_measurements = 1e-11;
/// Heavy edges must not widen it either. It may be this share of the cost, or what all edges would
/// cost at the lightest weight if they were off by this squared angle.
constexpr double share_of_cost = 1e-5;
constexpr double unseen_misfit = 1e-8;
/// The cost itself, edge by edge, is known to this share of the measurements' squares.
constexpr double cost_rounding = 1e-24;
/// The error of a minimum is about the square of the matrix's, so this leaves it eight digits.
constexpr double most_matrix_error = 1e-4;

/// Sums over the edges of a connected part.
struct PartSizes {
  double edges = 0;
  double cost = 0;
  double squares = 0;  // Of the measurements.
  double extent = 0;
  double lightest = HUGE_VAL;
  double heaviest = 0;
  Index heaviest_line = 0;

  double negligible() const {
    return std::max(unseen_misfit * edges * lightest, cost_rounding * squares);
  }
};

/// Those of the parts that have an edge.
std::vector<PartSizes> part_sizes(const PoseModel& model,
                                  const std::vector<PoseModel::Pose>& poses) {
  std::vector<PartSizes> parts(model.anchors().size());
  for (const PoseModel::Edge& edge : model.graph().edges) {
    if (edge.from == edge.to) continue;
    PartSizes& part = parts[model.parts()[edge.from]];
    const double weight = model.has_translations() ? edge.translation_weight : 0;
    const double turning = 2 * static_cast<double>(model.dimension()) * edge.rotation_weight;
    const double squares = turning + weight * edge.step.translation.squaredNorm();
    ++part.edges;
    part.cost += model.misfit(edge, poses).cost;
    part.squares += squares;
    part.extent += weight * (poses[edge.from].translation.squaredNorm() +
                             poses[edge.to].translation.squaredNorm());
    part.lightest = std::min(part.lightest, turning);
    if (squares > part.heaviest) part.heaviest_line = edge.line;
    part.heaviest = std::max(part.heaviest, squares);
  }
  std::erase_if(parts, [](const PartSizes& part) { return part.edges == 0; });
  return parts;
}

}  // namespace

double closed_pose_gap(const PoseModel& model, ConstView x) {
  double gap = 0;
  for (const PartSizes& part : part_sizes(model, model.poses(x))) {
    gap += std::min({proof_rounding * (part.squares + part.extent),
                     share_of_measurements * part.squares,
                     std::max(share_of_cost * part.cost, part.negligible())});
  }
  return gap;
}

std::string drowned_edges(const PoseModel& model, ConstView x) {
  for (const PartSizes& part : part_sizes(model, model.poses(x))) {
    if (part.cost <= part.negligible() ||
        0x1p-52 * part.squares <= std::max(most_matrix_error * part.cost, part.negligible()))
      continue;
    return fmt::format(
        "the edge on line {} weighs {:.0e} times as much as the lightest rotation, so rounding "
        "hides the light edges; lower its information",
        part.heaviest_line, part.heaviest / part.lightest);
  }
  return "";
}

double spread_of_parts(const PoseModel& model) {
  double least = HUGE_VAL;
  double greatest = 0;
  for (const PartSizes& part : part_sizes(model, model.guesses())) {
    least = std::min(least, part.heaviest);
    greatest = std::max(greatest, part.heaviest);
  }
  return greatest / least;
}

}  // namespace riemopt::problems
