#include <fmt/format.h>
#include <unistd.h>

#include <csignal>

#include "commands.hpp"
#include "fingerprint.hpp"
#include "journal.hpp"
#include "output.hpp"
#include "report/report.hpp"
#include "riemopt/solve.hpp"
#include "study/input_files.hpp"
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

Result solve_with_progress(const Job& job, Control control, bool quiet) {
  ProgressBar bar;
  if (!quiet && isatty(STDERR_FILENO) != 0) {
    control.observer = [&](const Progress& progress) {
      bar.update(progress);
      return true;
    };
  }
  handle_signals(on_signal);
  return run(job, control);
}

/// They would pass for part of this result, but they are not ours to delete.
void warn_of_other_tables(const std::vector<OutputFile>& written,
                          const std::filesystem::path& folder) {
  for (const std::string& name : table_files()) {
    std::error_code ignored;
    if (std::ranges::count(written, name, &OutputFile::name) == 0 &&
        std::filesystem::exists(folder / name, ignored)) {
      complain("warning", (folder / name).string() + " is not from this run");
    }
  }
}

void save(const Result& result, const std::string& json, const Arguments& arguments) {
  std::vector<OutputFile> files;
  for (const Table& table : tables_of(result))
    files.push_back({table.name + ".csv", to_csv(table)});
  files.push_back({"report.html", html_report(result)});
  // Last, so that whoever finds it finds the rest too.
  files.push_back({"result.json", json});
  write_files(arguments.output, files);
  if (!arguments.quiet) warn_of_other_tables(files, arguments.output);
}

/// Neither the screen nor the disk failing may cost the other its copy.
void deliver(const Result& result, const Arguments& arguments) {
  const std::string json =
      arguments.json || !arguments.output.empty() ? to_json(to_value(result)) + "\n" : "";
  std::exception_ptr unsaved;
  try {
    if (!arguments.output.empty()) save(result, json, arguments);
  } catch (const OutputError&) {
    unsaved = std::current_exception();
  }
  if (arguments.json) {
    print(json);
  } else if (!arguments.quiet || unsaved) {
    print(summarise(result));
  }
  if (!arguments.quiet) {
    for (const std::string& warning : result.report.warnings) complain("warning", warning);
  }
  if (unsaved) std::rethrow_exception(unsaved);
}

void refuse_to_overwrite_data(const Value& config, const std::filesystem::path& folder) {
  const Value* sweep = config.find("sweep");
  for (const auto& file :
       detail::files_in(Value::List{config.at("problem"), sweep != nullptr ? *sweep : Value()})) {
    std::error_code ignored;
    if (std::ranges::count(table_files(), file.filename().string()) > 0 &&
        std::filesystem::equivalent(file.parent_path(), folder, ignored)) {
      throw Error(fmt::format(
          "{} is an input, and the output may replace it; choose another --output folder",
          file.string()));
    }
  }
}

Status run_into_folder(const Job& job, const Value& written, Control control,
                       const Arguments& arguments) {
  refuse_to_overwrite_data(job.config, arguments.output);
  const OutputFolder folder(arguments.output);
  if (folder.lock_error() != 0 && !arguments.quiet) {
    complain("warning",
             fmt::format("cannot lock {} ({}), so a run on another node is not kept out",
                         arguments.output, std::generic_category().message(folder.lock_error())));
  }
  Executor threads;
  Journal journal(control.executor != nullptr ? *control.executor : threads, arguments.output,
                  fingerprint(written, job.config), arguments.resume);
  control.executor = &journal;
  const Result result = solve_with_progress(job, control, arguments.quiet);
  if (result.status != Status::interrupted) journal.close();
  if (arguments.resume && !arguments.quiet) {
    complain("resumed", fmt::format("{} finished tasks were in the journal", journal.reused()));
  }
  deliver(result, arguments);
  return result.status;
}

}  // namespace

ExitStatus run_command(const Arguments& arguments) {
  if (arguments.resume && arguments.output.empty())
    throw Error("--resume needs the --output folder of the earlier run");
  // Until the solve begins there is nothing to save.
  handle_signals([](int) { _exit(interrupted); });
  // A closed pipe or a file size limit should be an error to report, not the end of the process.
  for (const int signal : {SIGPIPE, SIGXFSZ}) std::signal(signal, SIG_IGN);
  const Value written = load_config(arguments);
  const Job job = prepare(load_registry(arguments), written, arguments.threads);

  const std::unique_ptr<Executor> ranks = launched_executor(job.registry);
  // Ranks share the cores among them.
  const int threads = ranks && arguments.threads == 0 ? 1 : arguments.threads;
  const Control control{.threads = threads, .cancel = &stop_requested, .executor = ranks.get()};
  if (ranks && !ranks->leads()) {
    solve_with_progress(job, control, true);
    return success;
  }
  Status status = Status::converged;
  if (arguments.output.empty()) {
    const Result result = solve_with_progress(job, control, arguments.quiet);
    deliver(result, arguments);
    status = result.status;
  } else {
    status = run_into_folder(job, written, control, arguments);
  }
  if (status == Status::interrupted) return interrupted;
  return status == Status::converged ? success : not_converged;
}

}  // namespace riemopt::cli
