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

  std::atomic<Index> starts{0};
  std::atomic<Index> finished_starts{0};
  std::atomic<bool> cancelled_by_observer{false};
  std::mutex observer_mutex{};

  StopRule stop_rule(std::optional<double> max_seconds = std::nullopt) const {
    StopRule rule{control.cancel, &cancelled_by_observer};
    if (max_seconds) {
      // A century is as good as forever, and does not overflow the clock.
      const std::chrono::duration<double> allowed(std::min(*max_seconds, 3e9));
      rule.deadline = began + std::chrono::duration_cast<Clock::duration>(allowed);
    }
    return rule;
  }
};

}  // namespace riemopt::detail
