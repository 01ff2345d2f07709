#include "driver/starts.hpp"

#include <fmt/format.h>

#include "base/names.hpp"

namespace riemopt::detail {
namespace {

/// Zeros, in the shape of the user's points.
Point blank_point(const Problem& problem) {
  const Manifold& manifold = problem.manifold();
  Point point = problem.present(Eigen::MatrixXd::Ones(manifold.rows(), manifold.cols()));
  point.real.view().setZero();
  point.imaginary.view().setZero();
  return point;
}

void fill_given(const Array& given, Array& part) {
  // A vector may be written as a row.
  const bool vectors = std::min(given.rows, given.cols) == 1 && std::min(part.rows, part.cols) == 1;
  if (given.values.size() != part.values.size() || (given.rows != part.rows && !vectors)) {
    throw Error(fmt::format("start: the point is {} × {}, but this problem's points are {} × {}",
                            given.rows, given.cols, part.rows, part.cols));
  }
  if (!given.view().allFinite()) throw Error("start: the point holds NaN or infinity");
  part.values = given.values;
}

Point given_point(const Problem& problem, const Point& given) {
  Point point = blank_point(problem);
  fill_given(given.real, point.real);
  if (given.imaginary.rows > 0) {
    if (point.imaginary.rows == 0)
      throw Error("start: the point is complex, but the problem is real");
    fill_given(given.imaginary, point.imaginary);
  }
  return point;
}

void check_type(const Problem& problem, const StartSettings& settings) {
  std::vector<std::string> types{"auto", "random", "uniform", "ones", "spectral", "given"};
  if (std::ranges::count(types, settings.type) > 0) return;
  for (const Attempt& attempt : problem.plan()) {
    if (attempt.start != "best" && std::ranges::count(types, attempt.start) == 0)
      types.push_back(attempt.start);
  }
  if (std::ranges::count(types, settings.type) > 0) return;
  // A problem may have a start that its plan does not use.
  Eigen::MatrixXd x = Eigen::MatrixXd::Zero(problem.manifold().rows(), problem.manifold().cols());
  if (settings.type != "best" && problem.start(settings.type, 0, settings.seed, x)) return;
  throw Error(
      fmt::format("start: 'type' cannot be '{}'{}", settings.type, suggest(settings.type, types)));
}

}  // namespace

void check_start(const Problem& problem, const StartSettings& settings) {
  check_type(problem, settings);
  if (settings.count.value_or(1) < 1) throw Error("start: the count must be at least 1");
  const bool has_point = settings.point.real.rows > 0;
  if (settings.type != "auto" && has_point != (settings.type == "given")) {
    throw Error(has_point ? "start: `point` needs `type: given`"
                          : "start: `given` needs a `point`");
  }
  if (!has_point) return;
  const Manifold& manifold = problem.manifold();
  Eigen::MatrixXd x = Eigen::MatrixXd::Zero(manifold.rows(), manifold.cols());
  problem.accept(given_point(problem, settings.point), x);
  try {
    manifold.check_start(x);
  } catch (const Error& error) {
    throw Error(std::string("start: ") + error.what());
  }
}

void make_start(const Problem& problem, const StartSettings& settings, const std::string& type,
                Index index, Random& random, View x) {
  const Manifold& manifold = problem.manifold();
  if (type == "uniform" || (index == 0 && (type == "ones" || type == "given"))) {
    Point point = type == "given" ? given_point(problem, settings.point) : blank_point(problem);
    if (type == "uniform") random.fill_uniform(point.real.view());
    if (type == "ones") point.real.view().setOnes();
    problem.accept(point, x);
    manifold.restore(x);
    return;
  }
  if (type != "random" && type != "ones" && type != "given") {
    if (problem.start(type, index, settings.seed, x)) return;
    if (index == 0 && type != "auto")
      throw Error(fmt::format("start: this problem has no {} start", type));
  }
  manifold.random_point(random, x);
  if (manifold.components() > 1) manifold.select_component(index % manifold.components(), x);
}

}  // namespace riemopt::detail
