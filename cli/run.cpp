#include <fmt/format.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "commands.hpp"
#include "riemopt/executor.hpp"
#include "riemopt/output.hpp"
#include "terminal.hpp"

namespace riemopt::cli {
namespace {

std::atomic<bool> stop_requested{false};

/// The first signal ends the solve with its best point; a second ends the program.
void on_signal(int /*signal*/) {
  if (stop_requested.exchange(true)) _exit(interrupted);
}

void handle_signals(void (*handler)(int)) {
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, handler);
}

/// Calls `solve` with a control that draws a progress bar, which is gone when this returns.
template <class Solve>
auto with_progress(Control control, bool quiet, const Solve& solve) {
  ProgressBar bar;
  if (!quiet && isatty(STDERR_FILENO) != 0) {
    control.observer = [&](const Progress& progress) {
      bar.update(progress);
      return true;
    };
  }
  handle_signals(on_signal);
  return solve(control);
}

/// A result that could not be saved is printed even with --quiet.
void show(const Result& result, const Arguments& arguments, bool unsaved = false) {
  if (arguments.json) {
    print(to_json(to_value(result)) + "\n");
  } else if (!arguments.quiet || unsaved) {
    print(summarise(result));
  }
  if (!arguments.quiet) {
    for (const std::string& warning : result.report.warnings) complain("warning", warning);
  }
}

Result run_into_folder(const Job& job, const Control& control, const Arguments& arguments) {
  const auto warn = [&](const OutputWarning& warning) {
    if (arguments.quiet && !warning.about_journal) return;
    // A progress bar may be on this line.
    if (!arguments.quiet && isatty(STDERR_FILENO) != 0) std::fputs("\r\033[K", stderr);
    complain("warning", warning.message);
  };
  const OutputSettings settings{arguments.output, arguments.resume, warn};
  try {
    SavedRun saved = with_progress(
        control, arguments.quiet, [&](const Control& own) { return run_into(job, settings, own); });
    if (arguments.resume && !arguments.quiet) {
      complain("resumed",
               fmt::format("{} finished tasks were in the journal", saved.resumed_tasks));
    }
    return std::move(saved.result);
  } catch (const OutputError& error) {
    if (error.unsaved) show(*error.unsaved, arguments, true);
    throw;
  }
}

}  // namespace

ExitStatus run_command(const Arguments& arguments) {
  if (arguments.resume && arguments.output.empty())
    throw Error("--resume needs the --output folder of the earlier run");
  // Until the solve begins there is nothing to save.
  handle_signals([](int) { _exit(interrupted); });
  // A closed pipe or a file size limit should be an error to report, not the end of the process.
  for (const int signal : {SIGPIPE, SIGXFSZ}) std::signal(signal, SIG_IGN);
  const Value config = load_config(arguments);
  const Job job = prepare(load_registry(arguments), config, arguments.threads);

  const std::unique_ptr<Executor> ranks = launched_executor(job.registry);
  // Ranks share the cores among them.
  const int threads = ranks && arguments.threads == 0 ? 1 : arguments.threads;
  const Control control{.threads = threads, .cancel = &stop_requested, .executor = ranks.get()};
  const auto run_job = [&](const Control& own) { return run(job, own); };
  if (ranks && !ranks->leads()) {
    with_progress(control, true, run_job);
    return success;
  }
  const Result result = arguments.output.empty() ? with_progress(control, arguments.quiet, run_job)
                                                 : run_into_folder(job, control, arguments);
  show(result, arguments);
  if (result.status == Status::interrupted) return interrupted;
  return result.status == Status::converged ? success : not_converged;
}

}  // namespace riemopt::cli
