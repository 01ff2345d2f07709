#pragma once

#include <string>

#include "riemopt/result.hpp"

namespace riemopt::output {

/// Cards for the weights of the problem's model, and for its charts.
std::string problem_cards(const Result& result);

/// Cards for a sweep, tuning, permutations and the bootstrap.
std::string study_cards(const Result& result);

/// The p-value and the stability of each component, if there are several.
std::string components_card(const Result& result);

/// The report's table of that name, or null.
const Table* table_named(const Result& result, std::string_view name);
/// The numbers in a column of a table, or none.
std::vector<double> column_named(const Table& table, std::string_view name);

}  // namespace riemopt::output
