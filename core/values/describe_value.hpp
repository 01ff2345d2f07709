#pragma once

#include <string>

#include "riemopt/value.hpp"

namespace riemopt::detail {

/// A value as a message shows it: a scalar itself, and anything else by its kind.
std::string describe_value(const Value& value);

/// Whether Value::integer() accepts it.
bool is_whole(const Value& value);

/// "file:line: ", or as much of that as is known.
std::string place(const Origin& origin);

}  // namespace riemopt::detail
