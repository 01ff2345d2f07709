#pragma once

#include <atomic>
#include <mutex>

#include "base/stop.hpp"
#include "riemopt/solve.hpp"

namespace riemopt::detail {

/// What all the starts of one solve share.
struct Session {
  const Registry& registry;
  const Settings& settings;
  const Control& control;
  Clock::time_point began = Clock::now();

  Value context = Value::Map{};  ///< Keys for every task.
  Value::List earlier_points{};  ///< The answers that led to the present problem.

  std::atomic<Index> starts{0};
  std::atomic<Index> finished_starts{0};
  std::atomic<bool> cancelled_inside{false};
  std::mutex observer_mutex{};

  // An exception cannot travel in an outcome, so that of the earliest start here is kept aside.
  std::mutex exception_mutex{};
  std::exception_ptr exception{};
  Index exception_stream = 0;

  void keep_exception(Index stream, const std::exception_ptr& thrown) {
    const std::lock_guard lock(exception_mutex);
    if (exception && exception_stream < stream) return;
    exception = thrown;
    exception_stream = stream;
  }

  StopRule stop_rule(std::optional<double> max_seconds = std::nullopt) const {
    StopRule rule{control.cancel, &cancelled_inside};
    if (max_seconds) {
      // A century is as good as forever, and does not overflow the clock.
      const std::chrono::duration<double> allowed(std::min(*max_seconds, 3e9));
      rule.deadline = began + std::chrono::duration_cast<Clock::duration>(allowed);
    }
    return rule;
  }
};

}  // namespace riemopt::detail
