#include "graphs/pose_model.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "cholesky/sparse_cholesky.hpp"
#include "graphs/parts.hpp"
#include "linalg/triplets.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

/// The chordal estimate holds one pose by a weight of this many times its edges'.
constexpr double holding_weight = 1e6;
/// That estimate shrinks with the distance from the pose. Blocks below this size are near
/// underflow, and are estimated again from those that were not.
constexpr double faintest_block = 1e-200;
constexpr int most_chordal_rounds = 200;

}  // namespace

PoseModel::PoseModel(detail::PoseGraph graph, bool translations)
    : graph_(std::move(graph)), translations_(translations) {
  find_parts();
  complete_guesses();
  choose_origins();
  SparseColumns q = quadratic(translations);
  const Index rows = std::ssize(q.starts) - 1;
  form_ = std::make_shared<FrameQuadratic>(Data(rows, rows, std::move(q)),
                                           std::vector<Index>(graph_.ids.size(), dimension()),
                                           dimension());
}

void PoseModel::find_parts() {
  parts_ = first_of_part(graph_.ids.size(), graph_.edges);
  for (int i = 0; i < size(); ++i) {
    if (parts_[i] == i) anchors_.push_back(i);
    parts_[i] = parts_[i] == i ? static_cast<int>(anchors_.size()) - 1 : parts_[parts_[i]];
  }
  // Backwards, so that the first FIX of a part has the last word.
  for (auto pose = graph_.fixed.rbegin(); pose != graph_.fixed.rend(); ++pose)
    anchors_[parts_[*pose]] = *pose;
}

// Rounding grows with the squares of the translations, so they count from the middle of each part.
void PoseModel::choose_origins() {
  std::vector<Eigen::Vector3d> sums(anchors_.size(), Eigen::Vector3d::Zero());
  std::vector<double> counts(anchors_.size());
  for (int i = 0; i < size(); ++i) {
    sums[parts_[i]] += guesses_[i].translation;
    ++counts[parts_[i]];
  }
  const auto offset = [&](int i) {
    return (guesses_[i].translation - sums[parts_[i]] / counts[parts_[i]]).squaredNorm();
  };
  std::vector<int> origins = anchors_;
  for (int i = 0; i < size(); ++i) {
    if (offset(i) < offset(origins[parts_[i]])) origins[parts_[i]] = i;
  }
  for (int i = 0, row = 0; i < size(); ++i)
    free_rows_.push_back(origins[parts_[i]] == i ? -1 : row++);
}

void PoseModel::complete_guesses() {
  for (const auto& guess : graph_.guesses) guesses_.push_back(guess.value_or(Pose{}));
  if (std::ranges::all_of(graph_.guesses, [](const auto& guess) { return guess.has_value(); }))
    return;
  std::vector<std::vector<const Edge*>> touching(guesses_.size());
  for (const Edge& edge : graph_.edges) {
    for (const int end : {edge.from, edge.to}) touching[end].push_back(&edge);
  }
  std::vector<bool> reached(guesses_.size());
  std::vector<int> queue = anchors_;
  for (const int anchor : anchors_) reached[anchor] = true;
  for (std::size_t next = 0; next < queue.size(); ++next) {
    const int known = queue[next];
    for (const Edge* edge : touching[known]) {
      const int other = edge->from + edge->to - known;
      if (reached[other]) continue;
      reached[other] = true;
      queue.push_back(other);
      if (graph_.guesses[other]) continue;
      const auto& [rotation, translation] = guesses_[known];
      Pose& pose = guesses_[other];
      if (edge->from == known) {
        pose = {rotation * edge->step.rotation, translation + rotation * edge->step.translation};
      } else {
        pose.rotation = rotation * edge->step.rotation.transpose();
        pose.translation = translation - pose.rotation * edge->step.translation;
      }
    }
  }
}

// An edge gives the rows √κ·(Xⱼ − R̃'Xᵢ) and √τ·(tⱼ' − tᵢ' − t̃'Xᵢ).
SparseColumns PoseModel::quadratic(bool translations) const {
  const Index d = dimension();
  const Index frames = d * size();
  const Index rows = frames + (translations ? size() - std::ssize(anchors_) : 0);
  detail::Triplets q(rows, rows, (d + 1) * (d + 1) * (std::ssize(graph_.edges) + size()));
  // Each pose's own block has its rotation and then its translation. A proof allows for one
  // rounding of these sums, and not for one for each edge.
  std::vector<std::array<std::array<long double, 4>, 4>> own(graph_.ids.size());
  const auto join = [&](int from, int to, const Eigen::Matrix3d& rotation, double weight) {
    for (Index a = 0; a < d; ++a) {
      own[from][a][a] += weight;
      own[to][a][a] += weight;
      for (Index b = 0; b < d; ++b) q.add(d * from + a, d * to + b, -weight * rotation(a, b));
    }
  };
  std::vector<double> heaviest(anchors_.size());
  for (const Edge& edge : graph_.edges) {
    if (edge.from == edge.to) continue;
    join(edge.from, edge.to, edge.step.rotation, edge.rotation_weight);
    heaviest[parts_[edge.from]] = std::max(heaviest[parts_[edge.from]], edge.rotation_weight);
    if (!translations) continue;
    Eigen::Vector4d lever = Eigen::Vector4d::Zero();
    lever.head<3>() = edge.step.translation;
    lever(d) = 1;
    own[edge.to][d][d] += edge.translation_weight;
    for (Index a = 0; a <= d; ++a) {
      const double pull = edge.translation_weight * lever(a);
      for (Index b = 0; b <= a; ++b) own[edge.from][a][b] += pull * lever(b);
      if (free_rows_[edge.to] < 0 || (a == d && free_rows_[edge.from] < 0)) continue;
      q.add(a < d ? d * edge.from + a : frames + free_rows_[edge.from],
            frames + free_rows_[edge.to], -pull);
    }
  }
  // Parts can turn apart, so an edge between two of them is met exactly at any optimum, also of the
  // relaxation. With such edges each part gets its own answer, and all share one orientation.
  const int hub = anchors_[std::ranges::max_element(heaviest) - heaviest.begin()];
  const double hub_weight = heaviest[parts_[hub]] > 0 ? heaviest[parts_[hub]] : 1;
  for (const int anchor : anchors_) {
    if (anchor == hub) continue;
    const double weight = heaviest[parts_[anchor]];
    join(hub, anchor, guesses_[hub].rotation.transpose() * guesses_[anchor].rotation,
         weight > 0 ? weight : hub_weight);
  }
  for (Index i = 0; i < size(); ++i) {
    const auto row = [&](Index a) { return a < d ? d * i + a : frames + free_rows_[i]; };
    for (Index a = 0; a < (translations && free_rows_[i] >= 0 ? d + 1 : d); ++a) {
      for (Index b = 0; b <= a; ++b) {
        if (translations || a == b) q.add(row(a), row(b), static_cast<double>(own[i][a][b]));
      }
    }
  }
  return q.compress(1);
}

std::vector<detail::PoseGraph> PoseModel::split() const {
  std::vector<detail::PoseGraph> graphs(anchors_.size());
  std::vector<int> places;
  for (Index i = 0; i < size(); ++i) {
    detail::PoseGraph& part = graphs[parts_[i]];
    part.dimension = dimension();
    places.push_back(static_cast<int>(part.ids.size()));
    part.ids.push_back(graph_.ids[i]);
    part.guesses.emplace_back(guesses_[i]);
  }
  for (const Edge& edge : graph_.edges) {
    Edge& copy = graphs[parts_[edge.from]].edges.emplace_back(edge);
    copy.from = places[edge.from];
    copy.to = places[edge.to];
  }
  return graphs;
}

void PoseModel::align(View x) const {
  const Index d = dimension();
  std::vector<Eigen::MatrixXd> turns;
  turns.reserve(anchors_.size());
  for (const int anchor : anchors_) {
    turns.emplace_back(x.middleRows(d * anchor, d)
                           .transpose()
                           .lazyProduct(guesses_[anchor].rotation.topLeftCorner(d, d).transpose()));
  }
  Eigen::MatrixXd turned;
  for (Index i = 0; i < size(); ++i) {
    turned = x.middleRows(d * i, d).lazyProduct(turns[parts_[i]]);
    x.middleRows(d * i, d) = turned;
  }
}

std::vector<PoseModel::Pose> PoseModel::poses(ConstView x) const {
  const Index d = dimension();
  Eigen::MatrixXd rest(translations_ ? size() - std::ssize(anchors_) : 0, d);
  form_->free_rows(x, rest);
  std::vector<Pose> all(graph_.ids.size());
  for (Index i = 0; i < size(); ++i) {
    all[i].rotation.topLeftCorner(d, d) = x.middleRows(d * i, d).transpose();
    for (Index a = 0; a < d && translations_ && free_rows_[i] >= 0; ++a)
      all[i].translation(a) = rest(free_rows_[i], a);
  }
  return all;
}

PoseModel::Misfit PoseModel::misfit(const Edge& edge, const std::vector<Pose>& poses) const {
  const Pose& from = poses[edge.from];
  const Pose& to = poses[edge.to];
  const double chord = (to.rotation - from.rotation * edge.step.rotation).norm();
  const double distance =
      translations_
          ? (to.translation - from.translation - from.rotation * edge.step.translation).norm()
          : 0;
  return {chord, distance,
          edge.rotation_weight * chord * chord + edge.translation_weight * distance * distance};
}

double PoseModel::cost(ConstView x) const {
  const std::vector<Pose> all = poses(x);
  long double total = 0;
  for (const Edge& edge : graph_.edges) total += edge.from == edge.to ? 0 : misfit(edge, all).cost;
  return static_cast<double>(total);
}

void PoseModel::start(View x) const {
  const Index d = dimension();
  for (Index i = 0; i < size(); ++i)
    x.middleRows(d * i, d) = guesses_[i].rotation.topLeftCorner(d, d).transpose();
  Eigen::MatrixXd estimate = x;
  if (!chordal(estimate)) return;
  align(estimate);
  if (cost(estimate) < cost(x)) x = estimate;
}

// Least squares on the rotations alone, as if they were any matrices (Martinec and Pajdla).
bool PoseModel::chordal(View x) const {
  const Index d = dimension();
  SparseColumns q = quadratic(false);
  Eigen::MatrixXd sources = Eigen::MatrixXd::Zero(d, x.rows());
  for (Index j = 0; j < d; ++j) {
    double& diagonal = q.values[q.starts[j]];
    sources(j, j) = diagonal *= holding_weight;
  }
  const detail::CholeskyPattern pattern(q);
  detail::SparseCholesky factor(pattern);
  if (!pattern.obstacle().empty() ||
      !factor.factorise({q.starts.data(), q.rows.data(), q.values.data()}))
    return false;
  const auto rotations = stacked_frames(form_->blocks().sizes(), d, true);
  std::vector<Index> open(graph_.ids.size());
  std::iota(open.begin(), open.end(), 0);
  std::vector<double> scratch;
  for (int round = 0; round < most_chordal_rounds && !open.empty(); ++round) {
    poll();
    factor.solve(sources, scratch);
    std::erase_if(open, [&](Index i) {
      const auto block = sources.middleCols(d * i, d);
      if (!(block.cwiseAbs().maxCoeff() > faintest_block)) return false;
      x.middleRows(d * i, d) = block.transpose();
      return true;
    });
    rotations->restore(x);
    sources = form_->blocks().matrix().norm() * x.transpose();
    for (const Index i : open) sources.middleCols(d * i, d).setZero();
  }
  return x.allFinite();
}

}  // namespace riemopt::problems
