#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/data_blocks.hpp"
#include "riemopt/result.hpp"

// What the reports of correlations and of singular vectors share.

namespace riemopt::problems {

inline std::vector<double> to_vector(const Eigen::VectorXd& vector) {
  return {vector.begin(), vector.end()};
}

inline Eigen::VectorXd from_vector(const std::vector<double>& numbers) {
  return Eigen::Map<const Eigen::VectorXd>(numbers.data(), std::ssize(numbers));
}

inline void append(std::vector<double>& column, const Eigen::VectorXd& more) {
  column.insert(column.end(), more.begin(), more.end());
}

Table& table_named(Report& report, std::string_view name);

/// The largest weights with their names, on one line.
std::string top_weights(const std::vector<std::string>& variables, const Eigen::VectorXd& weights);

/// The share of the squares of `values` that the last score explains beyond the others.
double added_share(ConstView values, std::vector<Eigen::VectorXd> scores);

/// Warns if a component's scores follow an earlier one's. `scores` are by block, then by component.
void warn_of_repeat(const std::vector<std::vector<Eigen::VectorXd>>& scores, Report& report);

/// The charts of the first one or two components, from the same `scores`.
std::vector<Report::Chart> component_charts(const DataBlocks& data,
                                            const std::vector<std::vector<Eigen::VectorXd>>& scores,
                                            const FittedModel& model);

}  // namespace riemopt::problems
