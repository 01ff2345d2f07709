#pragma once

#include <atomic>
#include <chrono>
#include <optional>

#include "riemopt/base.hpp"

namespace riemopt::detail {

using Clock = std::chrono::steady_clock;

/// What poll() throws. It is no std::exception, so a plugin's handlers let it pass.
struct RIEMOPT_API Stopped {
  bool out_of_time = false;
};

/// The reasons to stop a solve early.
struct StopRule {
  const std::atomic<bool>* caller = nullptr;
  const std::atomic<bool>* observer = nullptr;
  std::optional<Clock::time_point> deadline{};

  bool cancelled() const {
    return (caller != nullptr && caller->load()) || (observer != nullptr && observer->load());
  }
  bool expired() const { return deadline && Clock::now() >= *deadline; }
};

/// Makes poll() follow a rule on this thread, for the scope's lifetime.
class StopScope {
 public:
  explicit StopScope(StopRule rule);
  ~StopScope();
  StopScope(const StopScope&) = delete;
  StopScope& operator=(const StopScope&) = delete;

 private:
  StopRule rule_;
  const StopRule* outer_;
};

}  // namespace riemopt::detail
