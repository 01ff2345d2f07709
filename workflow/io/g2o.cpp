#include "io/g2o.hpp"

#include <fmt/format.h>

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "io/word_reader.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Files round quaternions to as few as three digits. More than that is a wrong column.
constexpr double quaternion_error = 1e-2;
/// Rounding to six digits can take a correlation matrix this far below semidefinite.
constexpr double printed_error = 1e-5;
/// A correlation matrix with a smaller determinant is singular.
constexpr double least_determinant = 1e-14;
/// The cost multiplies up to three numbers, and solvers square that.
constexpr double largest_g2o_number = 1e18;

struct G2oTag {
  std::string_view name;
  Index dimension;
  bool edge;

  std::size_t pose_size() const { return dimension == 2 ? 3 : 7; }
  Index freedoms() const { return dimension == 2 ? 3 : 6; }
  std::size_t numbers() const {
    return edge ? 2 + pose_size() + static_cast<std::size_t>(freedoms() * (freedoms() + 1) / 2)
                : 1 + pose_size();
  }
};

constexpr std::array<G2oTag, 4> g2o_tags{{{"VERTEX_SE2", 2, false},
                                          {"VERTEX_SE3:QUAT", 3, false},
                                          {"EDGE_SE2", 2, true},
                                          {"EDGE_SE3:QUAT", 3, true}}};

using Information = Eigen::Matrix<double, 6, 6>;

/// size / tr(B⁻¹) for a diagonal block B, from its diagonal and its correlations.
double isotropic_weight(const Information& correlations,
                        const Eigen::Matrix<double, 6, 1>& diagonal, Index first, Index size) {
  Eigen::Matrix3d block = Eigen::Matrix3d::Identity();
  for (Index j = 0; j < size; ++j) {
    if (diagonal(first + j) == 0) return 0;
    for (Index i = 0; i < size; ++i) block(i, j) = correlations(first + i, first + j);
  }
  if (std::abs(block(0, 1)) >= 1 || block.determinant() < least_determinant) return 0;
  const Eigen::Matrix3d inverse = block.inverse();
  double trace = 0;
  for (Index j = 0; j < size; ++j) trace += inverse(j, j) / diagonal(first + j);
  return static_cast<double>(size) / trace;
}

class G2oReader {
 public:
  explicit G2oReader(ByteOpener bytes) : file_(std::move(bytes)), words_(file_, '#') {}

  PoseGraph read() {
    while (words_.next()) read_line();
    file_.finish();
    if (graph_.edges.empty()) file_.fail("the file has no EDGE_SE2 or EDGE_SE3:QUAT line");
    number_poses();
    graph_.source = file_.path();
    return std::move(graph_);
  }

 private:
  void read_line() {
    if (words_[0] == "FIX") {
      if (words_.size() == 1) file_.fail("FIX needs the id of a pose");
      for (std::size_t i = 1; i < words_.size(); ++i) fixes_.emplace_back(id(i), file_.line());
      return keep_line();
    }
    const auto* tag = std::ranges::find(g2o_tags, words_[0], &G2oTag::name);
    if (tag == g2o_tags.end()) {
      file_.fail(
          fmt::format("unknown tag '{}'; a pose graph has VERTEX_SE2, EDGE_SE2, "
                      "VERTEX_SE3:QUAT, EDGE_SE3:QUAT and FIX",
                      to_utf8(words_[0].substr(0, 40))));
    }
    if (words_.size() != 1 + tag->numbers()) {
      file_.fail(fmt::format("{} needs {} numbers, but the line has {}", tag->name, tag->numbers(),
                             words_.size() - 1));
    }
    if (graph_.dimension != 0 && graph_.dimension != tag->dimension)
      file_.fail(fmt::format("{} follows lines in {} dimensions", tag->name, graph_.dimension));
    graph_.dimension = tag->dimension;
    if (tag->edge) return read_edge(*tag);
    if (!vertices_.emplace(id(1), pose(2)).second)
      file_.fail(fmt::format("the pose {} has a VERTEX line already", id(1)));
  }

  Index id(std::size_t i) const { return words_.whole(i, "id", 0); }

  double number(std::size_t i) const {
    const double value = words_.number(i);
    if (std::abs(value) > largest_g2o_number)
      file_.fail(fmt::format("{} is beyond the limit of {}", value, largest_g2o_number));
    return value;
  }

  Pose pose(std::size_t i) const {
    Pose read;
    for (Index k = 0; k < graph_.dimension; ++k) read.translation(k) = number(i++);
    if (graph_.dimension == 2) {
      const double angle = number(i);
      read.rotation.topLeftCorner<2, 2>() << std::cos(angle), -std::sin(angle), std::sin(angle),
          std::cos(angle);
      return read;
    }
    const Eigen::Quaterniond turn(number(i + 3), number(i), number(i + 1), number(i + 2));
    if (std::abs(turn.norm() - 1) > quaternion_error)
      file_.fail(
          fmt::format("the quaternion has the length {:.6g}, which is far from 1", turn.norm()));
    read.rotation = turn.normalized().toRotationMatrix();
    return read;
  }

  void read_edge(const G2oTag& tag) {
    ends_.push_back({id(1), id(2)});
    const Pose step = pose(3);
    const Index n = tag.freedoms();
    Information matrix = Information::Identity();
    std::size_t word = 3 + tag.pose_size();
    for (Index i = 0; i < n; ++i) {
      for (Index j = i; j < n; ++j) matrix(i, j) = matrix(j, i) = number(word++);
    }
    // Its rows have different units, so it is judged with a unit diagonal.
    const Eigen::Matrix<double, 6, 1> diagonal = matrix.diagonal();
    const Eigen::Matrix<double, 6, 1> roots = diagonal.cwiseMax(1e-100).cwiseSqrt();
    matrix = matrix.cwiseQuotient(roots * roots.transpose());
    Information factor = matrix + printed_error * Information::Identity();
    if (diagonal.minCoeff() < 0 || !cholesky(factor))
      file_.fail(
          "the information matrix is indefinite; the line has its upper triangle, row by row");
    const Index d = tag.dimension;
    const double turning = isotropic_weight(matrix, diagonal, d, n - d) / (d == 2 ? 1 : 2);
    graph_.edges.push_back(
        {0, 0, step, turning, isotropic_weight(matrix, diagonal, 0, d), file_.line()});
    keep_line();
  }

  void keep_line() {
    const std::string_view last = words_[words_.size() - 1];
    graph_.other_lines.append(words_[0].data(), last.data() + last.size()).push_back('\n');
  }

  void number_poses() {
    std::vector<Index>& ids = graph_.ids;
    for (const auto& vertex : vertices_) ids.push_back(vertex.first);
    for (const auto& ends : ends_) ids.insert(ids.end(), ends.begin(), ends.end());
    std::ranges::sort(ids);
    ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
    const auto place = [&](Index id) {
      return static_cast<int>(std::ranges::lower_bound(ids, id) - ids.begin());
    };
    graph_.guesses.resize(ids.size());
    for (const auto& [id, guess] : vertices_) graph_.guesses[place(id)] = guess;
    for (std::size_t e = 0; e < ends_.size(); ++e) {
      graph_.edges[e].from = place(ends_[e][0]);
      graph_.edges[e].to = place(ends_[e][1]);
    }
    for (const auto& [id, line] : fixes_) {
      if (!std::ranges::binary_search(ids, id))
        throw Error(fmt::format("{}:{}: FIX names the pose {}, which no other line has",
                                file_.path(), line, id));
      graph_.fixed.push_back(place(id));
    }
  }

  TextFile file_;
  WordReader words_;
  PoseGraph graph_;
  std::map<Index, Pose> vertices_;
  std::vector<std::array<Index, 2>> ends_;      // The ids of each edge.
  std::vector<std::pair<Index, Index>> fixes_;  // An id, and its line.
};

}  // namespace

PoseGraph read_g2o(const Value& source) {
  if (source.kind() == Value::Kind::text) return G2oReader(file_bytes(source.text())).read();
  std::string text;
  for (const Value& line : source.items()) text += line.text() + '\n';
  const auto open = [&text] {
    const auto read = [rest = std::string_view(text)](char* out, std::size_t size) mutable {
      const std::size_t count = rest.copy(out, size);
      rest.remove_prefix(count);
      return count;
    };
    return ByteSource{"the list of lines", static_cast<double>(text.size()), read};
  };
  return G2oReader(open).read();
}

std::vector<double> g2o_numbers(const Pose& pose, Index dimension) {
  const Eigen::Vector3d& t = pose.translation;
  if (dimension == 2) return {t.x(), t.y(), std::atan2(pose.rotation(1, 0), pose.rotation(0, 0))};
  Eigen::Quaterniond turn(pose.rotation);
  if (turn.w() < 0) turn.coeffs() *= -1;
  return {t.x(), t.y(), t.z(), turn.x(), turn.y(), turn.z(), turn.w()};
}

std::string g2o_text(const PoseGraph& graph, const std::vector<Pose>& poses) {
  std::string text;
  for (std::size_t i = 0; i < poses.size(); ++i) {
    text += fmt::format("{} {}", g2o_tags[graph.dimension - 2].name, graph.ids[i]);
    for (const double number : g2o_numbers(poses[i], graph.dimension))
      text += fmt::format(" {}", number);
    text += '\n';
  }
  return text + graph.other_lines;
}

}  // namespace riemopt::detail
