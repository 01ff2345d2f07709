#pragma once

#include <cmath>
#include <exception>
#include <functional>
#include <stdexcept>
#include <string>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {

/// A user's function threw or gave no number. The driver ends that start with this message.
struct CallbackFailure : std::runtime_error {
  explicit CallbackFailure(const std::string& message, std::exception_ptr thrown = nullptr)
      : std::runtime_error(message), cause(std::move(thrown)) {}
  std::exception_ptr cause;
};

/// The cost is not bounded below. The driver ends that start as `unbounded`.
struct MinusInfinity : CallbackFailure {
  MinusInfinity() : CallbackFailure("the cost returned minus infinity") {}
};

/// Throws the exception being handled as a CallbackFailure of the function `name`.
[[noreturn]] void rethrow_as_failure(const char* name);

/// Calls a user's function, so that whatever it throws names it.
template <class Call>
auto guarded(const char* name, const Call& call) {
  try {
    return call();
  } catch (...) {
    rethrow_as_failure(name);
  }
}

/// Writes the derivative of `function`, which writes a matrix, at x along `direction`.
void central_difference(ConstView x, ConstView direction, View result,
                        const std::function<void(ConstView, View)>& function);

inline void require_finite(const char* name, ConstView output) {
  if (!std::isfinite(dot(output, output))) {
    throw CallbackFailure(std::string("the ") + name + " returned NaN or infinity");
  }
}

}  // namespace riemopt::detail
