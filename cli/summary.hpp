#pragma once

#include <string>

#include "riemopt/result.hpp"

namespace riemopt::cli {

/// The answer, for a person.
std::string summarise(const Result& result);

}  // namespace riemopt::cli
