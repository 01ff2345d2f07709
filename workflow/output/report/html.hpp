#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "riemopt/result.hpp"

namespace riemopt::output {

/// Users' text as text, inside an element or an attribute.
std::string escaped(std::string_view text);

/// A titled box. `body` is HTML; if it is empty, so is the box.
std::string card(std::string_view title, const std::string& body, std::string_view note = {},
                 bool wide = false);

/// The first rows of a table, and how many were left out.
std::string html_table(const Table& table, std::size_t most_rows);

struct Bar {
  std::string label;
  double value = 0;
  std::string figure;
  std::optional<std::pair<double, double>> interval{};
};

/// Labelled bars, on which `full` takes the whole width. Negative ones have another colour.
std::string bars(const std::vector<Bar>& rows, double full);

/// Bars to the left and right of zero, with their intervals.
std::string signed_bars(const std::vector<Bar>& rows);

/// A whole page, which loads nothing and runs nothing.
std::string page(std::string_view title, const std::string& body);

}  // namespace riemopt::output
