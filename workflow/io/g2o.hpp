#pragma once

#include <Eigen/Core>
#include <optional>
#include <string>
#include <vector>

#include "riemopt/value.hpp"

namespace riemopt::detail {

/// A pose in the plane is one in space that turns about z.
struct Pose {
  Eigen::Matrix3d rotation = Eigen::Matrix3d::Identity();
  Eigen::Vector3d translation = Eigen::Vector3d::Zero();
};

/// What a g2o file holds. Poses are numbered in the order of their ids.
struct PoseGraph {
  struct Edge {
    int from;
    int to;
    Pose step;  ///< The pose `to`, as measured from the pose `from`.
    /// κ and τ, from the diagonal blocks of the information matrix. A singular block gives 0.
    double rotation_weight;
    double translation_weight;
    Index line;
  };
  std::string source;  ///< The file, for messages.
  Index dimension = 0;
  std::vector<Index> ids;
  std::vector<std::optional<Pose>> guesses;  ///< From the VERTEX lines.
  std::vector<Edge> edges;
  std::vector<int> fixed;   ///< From the FIX lines, in their order.
  std::string other_lines;  ///< The FIX and EDGE lines, as they were written.
};

/// Reads a path, or a list of the lines themselves.
RIEMOPT_API PoseGraph read_g2o(const Value& source);

/// The numbers of a VERTEX line: x, y and the angle, or x, y, z and the quaternion x, y, z, w.
RIEMOPT_API std::vector<double> g2o_numbers(const Pose& pose, Index dimension);

/// The file again, with these poses as its vertices.
RIEMOPT_API std::string g2o_text(const PoseGraph& graph, const std::vector<Pose>& poses);

}  // namespace riemopt::detail
