#include <unistd.h>

#include <csignal>

#include "commands.hpp"
#include "output.hpp"
#include "riemopt/solve.hpp"
#include "summary.hpp"
#include "tables.hpp"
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

Result solve_with_progress(const Job& job, const Arguments& arguments) {
  ProgressBar bar;
  Control control{.threads = arguments.threads, .cancel = &stop_requested};
  if (!arguments.quiet && isatty(STDERR_FILENO) != 0) {
    control.observer = [&](const Progress& progress) {
      bar.update(progress);
      return true;
    };
  }
  return run(job, control);
}

void save(const Result& result, const std::string& folder) {
  std::vector<OutputFile> files;
  for (const Table& table : tables_of(result))
    files.push_back({table.name + ".csv", to_csv(table)});
  // Last, so that whoever finds it finds the tables too.
  files.push_back({"result.json", to_json(to_value(result)) + "\n"});
  write_files(folder, files);
}

}  // namespace

ExitStatus run_command(const Arguments& arguments) {
  // Until the solve begins there is nothing to save.
  handle_signals([](int) { _exit(interrupted); });
  // A closed pipe or a file size limit should be an error to report, not the end of the process.
  for (const int signal : {SIGPIPE, SIGXFSZ}) std::signal(signal, SIG_IGN);
  const Job job = prepare(load_registry(arguments), load_config(arguments));
  if (!arguments.output.empty()) check_writable(arguments.output);
  handle_signals(on_signal);
  const Result result = solve_with_progress(job, arguments);

  // Neither the screen nor the disk failing may cost the other its copy.
  std::exception_ptr unsaved;
  try {
    if (!arguments.output.empty()) save(result, arguments.output);
  } catch (const OutputError&) {
    unsaved = std::current_exception();
  }
  if (arguments.json) {
    print(to_json(to_value(result)) + "\n");
  } else if (!arguments.quiet || unsaved) {
    print(summarise(result));
  }
  if (!arguments.quiet) {
    for (const std::string& warning : result.report.warnings) complain("warning", warning);
  }
  if (unsaved) std::rethrow_exception(unsaved);
  if (result.status == Status::interrupted) return interrupted;
  return result.status == Status::converged ? success : not_converged;
}

}  // namespace riemopt::cli
