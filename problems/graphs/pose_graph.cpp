// After Rosen, Carlone, Bandeira and Leonard, "SE-Sync: a certifiably correct algorithm for
// synchronization over the special Euclidean group".
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "graphs/entries.hpp"
#include "graphs/pose_report.hpp"
#include "riemopt/manifolds.hpp"

namespace riemopt::problems {
namespace {

/// A proof loses this share of the sizes of the terms in tr Z'QZ.
constexpr double proof_rounding = 0x1p-46;
/// Those grow with the extent of the map. However large it is, a gap is closed only below this
/// share of the measurements' own squares.
constexpr double share_of_measurements = 1e-11;
/// Where the relaxation has a gap, a small graph gets random starts of this many poses in all.
constexpr Index poses_to_search = 1000;

/// Transposes each square block.
void transpose_blocks(View x) {
  for (Index first = 0; first < x.rows(); first += x.cols())
    x.middleRows(first, x.cols()).transposeInPlace();
}

class PoseProblem final : public Problem {
 public:
  explicit PoseProblem(PoseModel model)
      : Problem(stacked_frames(model.form()->blocks().sizes(), model.dimension(), true),
                model.form()->objective()),
        model_(std::move(model)) {
    offer<FrameQuadratic>(model_.form());
    for (const PoseModel::Edge& edge : model_.graph().edges) {
      if (edge.from == edge.to) loops_ += model_.misfit(edge, model_.guesses()).cost;
    }
  }

  double constant() const override { return loops_; }

  double scale(ConstView x) const override {
    return 2 * model_.form()->blocks().matrix().norm() * std::sqrt(static_cast<double>(x.rows()));
  }

  Measurement measure(ConstView x) const override {
    return {model_.cost(x), Problem::measure(x).gradient_norm};
  }

  std::optional<double> rounding(ConstView x) const override {
    const std::vector<PoseModel::Pose> poses = model_.poses(x);
    double measurements = 0;
    double extent = 0;
    for (const PoseModel::Edge& edge : model_.graph().edges) {
      if (edge.from == edge.to) continue;
      const double weight = model_.has_translations() ? edge.translation_weight : 0;
      measurements += 2 * static_cast<double>(x.cols()) * edge.rotation_weight +
                      weight * edge.step.translation.squaredNorm();
      extent += weight * (poses[edge.from].translation.squaredNorm() +
                          poses[edge.to].translation.squaredNorm());
    }
    return std::min(proof_rounding * (measurements + extent), share_of_measurements * measurements);
  }

  std::optional<Bound> bound(ConstView x) const override {
    const Bound zero{0, "sum_of_squares"};
    if (model_.cost(x) <= rounding(x)) return zero;
    const std::optional<Bound> dual = model_.form()->bound(x);
    return dual && dual->proven() && dual->value < 0 && dual->reason.empty() ? zero : dual;
  }

  std::vector<Attempt> plan() const override {
    std::vector<Attempt> plan{{.solver = "staircase", .start = "spectral"}};
    if (const Index starts = std::min<Index>(16, poses_to_search / model_.size()); starts > 1)
      plan.push_back({.solver = "trust_region", .count = starts});
    return plan;
  }

  bool start(std::string_view /*type*/, Index index, std::uint64_t /*seed*/,
             View x) const override {
    if (index == 0) model_.start(x);
    return index == 0;
  }

  void canonicalise(View x) const override { model_.align(x); }

  Point present(ConstView x) const override {
    Point point{Array(x), {}};
    transpose_blocks(point.real.view());
    return point;
  }

  void accept(const Point& point, View x) const override {
    x = point.real.view();
    transpose_blocks(x);
  }

  Array multipliers(ConstView /*x*/) const override { return {}; }

  void explain(ConstView x, const Result& /*result*/, Report& report) const override {
    report_poses(model_, x, report);
  }

 private:
  PoseModel model_;
  double loops_ = 0;
};

std::unique_ptr<Problem> make_pose_graph(const Options& options, const Registry& /*registry*/) {
  const Value& path = options["graph"];
  const bool lines =
      path.kind() == Value::Kind::list && std::ranges::all_of(path.items(), [](const Value& line) {
        return line.kind() == Value::Kind::text;
      });
  if (path.kind() != Value::Kind::text && !lines)
    options.fail("graph", "must be the path of a g2o file, or a list of its lines");
  const bool translations = options.flag("translations");
  try {
    detail::PoseGraph graph = detail::read_g2o(path);
    for (const PoseModel::Edge& edge : graph.edges) {
      if (edge.rotation_weight > 0 && (edge.translation_weight > 0 || !translations)) continue;
      throw Error(fmt::format(
          "{}:{}: the information matrix is singular in the {}", graph.source, edge.line,
          edge.rotation_weight > 0
              ? "translation; `translations: false` averages the rotations alone"
              : "rotation"));
    }
    return std::make_unique<PoseProblem>(PoseModel(std::move(graph), translations));
  } catch (const Error& error) {
    path.fail(error.what());
  }
}

}  // namespace

void add_pose_graph(Registry& registry) {
  registry.add_problem(
      {.name = "pose_graph",
       .help = "the poses that best fit measured relative poses, in two or three dimensions",
       .forms = {Objective::form_name, FrameQuadratic::form_name},
       .options = {{.name = "graph",
                    .type = Option::Type::array,
                    .help = "a g2o file, or a list of its lines",
                    .required = true},
                   {.name = "translations",
                    .type = Option::Type::flag,
                    .help = "false averages the rotations alone",
                    .fallback = true}},
       .example = "graph:\n"
                  "  - EDGE_SE2 0 1  1.0 0 2.1  100 0 0 100 0 400\n"
                  "  - EDGE_SE2 1 2  1.1 0 2.0  100 0 0 100 0 400\n"
                  "  - EDGE_SE2 2 0  0.9 0 2.2  100 0 0 100 0 400",
       .make = make_pose_graph});
}

}  // namespace riemopt::problems
