#pragma once

#include "io/selection.hpp"

// The rows and columns of a table of samples that hold no measurements.

namespace riemopt::detail {

/// With variables in rows, leaves out the file's columns that describe them, and takes their names
/// from one if they have none. `elsewhere` are the names of the other tables' samples.
/// Returns the value of the key `id` that would name the variables so, or null.
Value leave_out_annotation(Selection& table, const std::vector<std::string>& elsewhere);

/// Leaves out the columns of remarks, unless `columns` is given. Returns their names.
std::vector<std::string> leave_out_remarks(Selection& table);

/// Whether text stands for a value, as "<0.1", "12 kg", "yes" and "#DIV/0!" do. A date does not.
bool is_failed_value(std::string_view text);

/// Whether the column holds no number, nor text that is meant as one, such as "12kg".
bool is_remark_column(const Selection& table, Index column);

}  // namespace riemopt::detail
