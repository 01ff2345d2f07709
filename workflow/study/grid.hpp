#pragma once

#include <string>
#include <vector>

#include "riemopt/options.hpp"
#include "riemopt/result.hpp"

namespace riemopt::detail {

/// Every combination of the values of some keys. The last key changes fastest.
class Grid {
 public:
  struct Axis {
    std::string name;
    Value::List values;
  };

  /// `values` is a list, or a range: see range_options().
  void add(const std::string& name, const Value& values);

  const std::vector<Axis>& axes() const { return axes_; }
  Index size() const { return size_; }
  /// For each axis, which of its values a point has.
  std::vector<Index> coordinates(Index point) const;
  Index point(const std::vector<Index>& coordinates) const;
  /// The value of each axis at a point, by name.
  Value::Map setting(Index point) const;
  /// The lists of values, by name.
  Value::Map listed() const;

 private:
  std::vector<Axis> axes_;
  Index size_ = 1;
};

const std::vector<Option>& range_options();

/// A value on one line, as a person would write it.
std::string inline_text(const Value& value);

/// A table's column for each axis, with a row for each point.
void add_setting_columns(const Grid& grid, Table& table);

}  // namespace riemopt::detail
