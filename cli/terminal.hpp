#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "output/printable.hpp"
#include "riemopt/solve.hpp"

namespace riemopt::cli {

using output::printable;

/// Writes to standard output. Throws OutputError if that fails.
void print(std::string_view text);

/// Writes "riemopt: kind: message" to standard error.
void complain(std::string_view kind, std::string_view message);

/// A bar on standard error, which appears once the work has taken long enough to wonder about.
class ProgressBar {
 public:
  ProgressBar() = default;
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  void update(const Progress& progress);

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point began_ = Clock::now();
  Clock::time_point next_draw_ = began_ + std::chrono::milliseconds(300);
  bool drawn_ = false;
};

}  // namespace riemopt::cli
