#include "common/report_parts.hpp"

#include <fmt/format.h>

#include <numeric>

#include "riemopt/linalg.hpp"

namespace riemopt::problems {

Table& table_named(Report& report, std::string_view name) {
  return *std::ranges::find(report.tables, name, &Table::name);
}

std::string top_weights(const std::vector<std::string>& variables, const Eigen::VectorXd& weights) {
  const Index nonzeros = (weights.array() != 0).count();
  const Index shown = std::min<Index>(nonzeros, 4);
  std::vector<Index> order(static_cast<std::size_t>(weights.size()));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::partial_sort(order, order.begin() + shown, {},
                            [&](Index j) { return std::pair(-std::abs(weights(j)), j); });
  std::string line;
  for (Index k = 0; k < shown; ++k) {
    line += fmt::format("{}{} {:+.3g}", k > 0 ? ", " : "", variables[order[k]], weights(order[k]));
  }
  return nonzeros > shown ? fmt::format("{} ({} more)", line, nonzeros - shown) : line;
}

double added_share(ConstView values, std::vector<Eigen::VectorXd> scores) {
  for (std::size_t k = 0; k < scores.size(); ++k) {
    const double length = norm(scores[k]);
    for (std::size_t l = 0; l < k; ++l) scores[k] -= dot(scores[l], scores[k]) * scores[l];
    // What rounding leaves of a repeated score is no direction.
    scores[k] *= norm(scores[k]) > 1e-8 * length ? 1 / norm(scores[k]) : 0;
  }
  Eigen::VectorXd along(values.cols());
  multiply_transposed(values, scores.back(), along);
  return norm(values) > 0 ? std::pow(norm(along) / norm(values), 2) : 0;
}

void warn_of_repeat(const std::vector<std::vector<Eigen::VectorXd>>& scores, Report& report) {
  // From here on, two scores share about two thirds of their variance.
  constexpr double repeating = 0.8;
  const std::size_t count = scores.front().size();
  for (std::size_t earlier = 0; earlier + 1 < count; ++earlier) {
    double mean = 0;
    for (const auto& own : scores) {
      mean += std::abs(dot(own[earlier].normalized(), own.back().normalized())) /
              static_cast<double>(scores.size());
    }
    if (mean < repeating) continue;
    report.warnings.push_back(
        fmt::format("component {} repeats component {}: their scores correlate by {:.3f}; "
                    "`deflation: scores` gives uncorrelated components",
                    count, earlier + 1, mean));
    return;
  }
}

}  // namespace riemopt::problems
