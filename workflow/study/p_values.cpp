#include "study/p_values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace riemopt::detail {

std::string p_value_text(double p_value, Index permutations) {
  const bool floor = p_value * static_cast<double>(permutations + 1) < 1.5;
  return fmt::format("p {} {:.3g}", floor ? "≤" : "=", p_value);
}

void describe_permutations(const std::vector<std::vector<double>>& tests, Index components,
                           const std::string& statistic, Report& report) {
  const Index count = std::ssize(tests.front()) - 1;
  Value::List parts;
  double p_value = 0;
  for (const std::vector<double>& test : tests) {
    const double observed = test.front();
    // The data counts as one of its own permutations. Ties and failed fits count against it.
    std::vector<double> permuted(test.begin() + 1, test.end());
    std::ranges::replace_if(
        permuted, [](double other) { return std::isnan(other); }, observed);
    const auto reaching = std::ranges::count_if(
        permuted, [&](double other) { return other >= observed - 1e-9 * std::abs(observed); });
    const double own = static_cast<double>(reaching + 1) / static_cast<double>(count + 1);
    // A later test assumes that the earlier components are real, so it is no surer than they are.
    p_value = std::max(p_value, own);
    parts.emplace_back(
        Value::Map{{"observed", observed}, {"p_value", p_value}, {"permuted", permuted}});
    report.summary.push_back(fmt::format(
        "{}{}{} {} of {} permutations reach the {} of {:.4f}",
        components > 1 ? fmt::format("Test of component {}: ", parts.size()) : "Permutation test: ",
        p_value_text(p_value, count), own < p_value ? ", as for the one before;" : ";", reaching,
        count, statistic, observed));
  }
  if (std::ssize(tests) < components)
    report.summary.push_back(fmt::format("There is no test beyond component {}", tests.size()));
  Value details = Value::Map{{"count", count}, {"statistic", statistic}};
  for (const auto& [key, value] : parts.front().entries()) details[key] = value;
  details["components"] = std::move(parts);
  report.details["permutations"] = std::move(details);
}

}  // namespace riemopt::detail
