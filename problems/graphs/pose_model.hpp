#pragma once

#include <memory>
#include <vector>

#include "io/g2o.hpp"
#include "riemopt/frame_quadratic.hpp"

namespace riemopt::problems {

/// A pose graph as a sum of squares. A point X stacks the transposed rotations, and the
/// translations are its free rows.
class PoseModel {
 public:
  using Pose = detail::Pose;
  using Edge = detail::PoseGraph::Edge;

  /// How far an edge is from its measurement.
  struct Misfit {
    double chord;     ///< ‖Rⱼ − RᵢR̃‖.
    double distance;  ///< ‖tⱼ − tᵢ − Rᵢt̃‖, or 0 without translations.
    double cost;
  };

  PoseModel(detail::PoseGraph graph, bool translations);

  const detail::PoseGraph& graph() const { return graph_; }
  Index dimension() const { return graph_.dimension; }
  Index size() const { return std::ssize(graph_.ids); }
  bool has_translations() const { return translations_; }
  const std::shared_ptr<const FrameQuadratic>& form() const { return form_; }

  /// The connected part of each pose, and the pose in each part that stays where the file has it.
  const std::vector<int>& parts() const { return parts_; }
  const std::vector<int>& anchors() const { return anchors_; }
  /// The file's poses. Those that it lacks follow from their neighbours.
  const std::vector<Pose>& guesses() const { return guesses_; }

  /// Each part as a graph of its own.
  std::vector<detail::PoseGraph> split() const;

  /// Turns each part so that its anchor has the file's rotation.
  void align(View x) const;
  /// The rotations of x with their best translations, each part around the origin.
  std::vector<Pose> poses(ConstView x) const;
  Misfit misfit(const Edge& edge, const std::vector<Pose>& poses) const;
  /// The cost without the self-loops, edge by edge. That keeps the digits which Q would cancel.
  double cost(ConstView x) const;

  /// Writes the guesses, and then the chordal estimate if that is better.
  void start(View x) const;

 private:
  void find_parts();
  void complete_guesses();
  void choose_origins();
  SparseColumns quadratic(bool translations) const;
  bool chordal(View x) const;

  detail::PoseGraph graph_;
  bool translations_;
  std::vector<int> parts_;
  std::vector<int> anchors_;
  std::vector<int> free_rows_;  // Of each pose's translation among the free rows; −1 for an origin.
  std::vector<Pose> guesses_;
  std::shared_ptr<const FrameQuadratic> form_;
};

}  // namespace riemopt::problems
