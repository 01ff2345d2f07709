#include "terminal.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdio>

#include "output/folder.hpp"

namespace riemopt::cli {

void print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
    throw output::write_error("standard output", errno);
  }
}

void complain(std::string_view kind, std::string_view message) {
  std::fputs(fmt::format("riemopt: {}: {}\n", kind, printable(message)).c_str(), stderr);
}

ProgressBar::~ProgressBar() {
  if (drawn_) std::fputs("\r\033[K", stderr);
}

void ProgressBar::update(const Progress& progress) {
  const Clock::time_point now = Clock::now();
  if (now < next_draw_) return;
  next_draw_ = now + std::chrono::milliseconds(100);
  drawn_ = true;

  // One start's progress is the share of the wanted digits that its residual has.
  const bool study = progress.tasks > 1;
  const Index finished = study ? progress.finished_tasks : progress.finished_starts;
  const Index total = study ? progress.tasks : progress.starts;
  const bool many = total > 1;
  const double done =
      many ? static_cast<double>(finished) / static_cast<double>(total)
           : std::log(progress.residual) / std::log(std::max(progress.target, 1e-16));
  constexpr int width = 20;
  const int filled = done > 0 ? static_cast<int>(std::min(done, 1.0) * width) : 0;
  std::string line = fmt::format(
      "[{:<{}}] {:.0f} s, {} {}, residual {:.1e}", std::string(filled, '#'), width,
      std::chrono::duration<double>(now - began_).count(), progress.solver,
      many ? fmt::format("{} {} of {}", study ? progress.task : "start", finished + 1, total)
           : fmt::format("iteration {}", progress.iteration),
      progress.residual);
  winsize window{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0) {
    line.resize(std::min<std::size_t>(line.size(), window.ws_col - 1U));
  }
  std::fputs(("\r" + line + "\033[K").c_str(), stderr);
}

}  // namespace riemopt::cli
