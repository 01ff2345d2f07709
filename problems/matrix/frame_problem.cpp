#include "matrix/frame_problem.hpp"

#include <fmt/format.h>

namespace riemopt::problems {

Array FrameProblem::multipliers(ConstView x) const {
  const auto local = form<Objective>()->local();
  Eigen::MatrixXd gradient = x;
  local->move_to(x);
  local->gradient(x, gradient);
  if (maximises()) gradient *= -1;
  return Array(frame_multipliers(x, gradient));
}

void report_values(const char* title, ConstView values, Report& report) {
  constexpr Index most = 6;
  std::string line = title;
  for (Index i = 0; i < std::min(values.rows(), most); ++i) {
    line += fmt::format("{} {:.10g}", i > 0 ? "," : ":", values(i, 0));
  }
  report.summary.push_back(
      values.rows() > most ? fmt::format("{} ({} more)", line, values.rows() - most) : line);
}

}  // namespace riemopt::problems
