#pragma once

#include "riemopt/executor.hpp"
#include "riemopt/solve.hpp"

namespace riemopt::detail {

/// Runs a batch on the control's executor. Here `perform` may throw, and `finish` gets the outcomes
/// in the order of their tasks, so that the number of workers cannot change a result.
/// Returns how many tasks were performed, or throws what the earliest failed task threw.
Index dispatch(const Control& control, const Executor::Batch& batch);

/// The other end of dispatch(), in a process that only helps.
void serve(const Control& control, const Executor::Perform& perform);

}  // namespace riemopt::detail
