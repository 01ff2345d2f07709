#pragma once

#include <string>
#include <vector>

#include "riemopt/value.hpp"

namespace riemopt::detail {

/// read_json() for what to_json() wrote, with the kinds that it had: integers stay integers, and
/// null among numbers is NaN. Below the keys in `listed`, a list of numbers is a list of values.
Value read_written_json(const std::string& path, const std::vector<std::string>& listed);

}  // namespace riemopt::detail
