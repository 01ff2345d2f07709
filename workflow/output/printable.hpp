#pragma once

#include <string>
#include <string_view>

#include "riemopt/base.hpp"

namespace riemopt::output {

/// One line with its control characters spelled out, so that a name cannot command the terminal.
/// It is exported for the program, and is no part of the installed interface.
RIEMOPT_API std::string printable(std::string_view text);

}  // namespace riemopt::output
