#pragma once

#include "riemopt/result.hpp"

namespace riemopt::detail {

/// Makes a problem's model, figures and charts safe to use. A model or a chart whose sizes disagree
/// is left out with a warning, since the answer is still good. `config` is the filled one, or null.
void settle_report(const Value& config, Report& report);

}  // namespace riemopt::detail
