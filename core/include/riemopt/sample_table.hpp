#pragma once

#include "riemopt/data.hpp"
#include "riemopt/value.hpp"

namespace riemopt {

/// One of the tables from Options::tables(): a row for each sample, and only variables as columns.
/// A sample that several tables name has the same label in each, though not always the same row.
struct SampleTable {
  Data data;
  /// The value of the file key `id` that would say what was found, or null if that needs none.
  Value id{};
  /// Whether the labels of the rows only count them.
  bool numbered = false;
  std::vector<std::string> warnings{};
};

}  // namespace riemopt
