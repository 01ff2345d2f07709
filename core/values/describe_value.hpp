#pragma once

#include <string>

#include "riemopt/value.hpp"

namespace riemopt::detail {

/// A value as a message shows it: a scalar itself, and anything else by its kind.
std::string describe_value(const Value& value);

/// Whether Value::integer() accepts it.
bool is_whole(const Value& value);

/// An Error whose message begins with the place of a value. Value::fail throws it.
struct PlacedError : Error {
  PlacedError(const Origin& origin, std::string_view message);
};

/// Throws `error` again, with the place of `value` and then `owner` before it, unless it has a
/// place.
[[noreturn]] void rethrow_at(const Value& value, const Error& error, std::string_view owner = "");

/// "file:line: ", or as much of that as is known.
std::string place(const Origin& origin);

}  // namespace riemopt::detail
