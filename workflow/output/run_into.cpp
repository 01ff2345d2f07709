#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "output/fingerprint.hpp"
#include "output/folder.hpp"
#include "output/journal.hpp"
#include "output/report_file.hpp"
#include "output/tables.hpp"
#include "released/folder.hpp"
#include "riemopt/output.hpp"
#include "study/input_files.hpp"

namespace riemopt {
namespace {

/// The names of the job's data files that lie in the folder.
std::set<std::string> inputs_in(const std::filesystem::path& folder, const Value& config) {
  const Value* sweep = config.find("sweep");
  std::set<std::string> names;
  for (const auto& file :
       detail::files_in(Value::List{config.at("problem"), sweep != nullptr ? *sweep : Value()})) {
    std::error_code ignored;
    if (std::filesystem::equivalent(file.parent_path(), folder, ignored))
      names.insert(file.filename().string());
  }
  return names;
}

/// The CSV files that a run may have left in the folder, or may write there.
std::vector<std::string> known_tables(const std::filesystem::path& folder) {
  std::vector<std::string> names = released::table_files();
  for (const std::string& name : output::stored_table_names(folder)) {
    if (std::ranges::count(names, name + ".csv") == 0) names.push_back(name + ".csv");
  }
  return names;
}

std::vector<output::OutputFile> files_of(const Result& result) {
  std::vector<output::OutputFile> files;
  for (const Table& table : output::tables_of(result))
    files.push_back({table.name + ".csv", to_csv(table)});
  for (const Report::File& file : result.report.files) files.push_back({file.name, file.text});
  files.push_back({"report.html", html_report(result)});
  std::string json = to_json(to_value(result)) + "\n";
  files.push_back(output::report_file(result, json));
  // Last, so that whoever finds it finds the rest too.
  files.push_back({"result.json", std::move(json)});
  return files;
}

class FolderRun {
 public:
  FolderRun(const Job& job, const OutputSettings& settings)
      : job_(job),
        settings_(settings),
        folder_(settings.folder),
        inputs_(inputs_in(folder_, job.config)),
        known_tables_(known_tables(folder_)) {}

  SavedRun run(Control control) {
    refuse_to_overwrite_data();
    const output::OutputFolder held(folder_);
    if (held.lock_error() != 0) {
      warn({fmt::format("cannot lock {} ({}), so a run on another node is not kept out",
                        settings_.folder, std::generic_category().message(held.lock_error()))});
    }
    Executor threads;
    output::Journal journal(
        control.executor != nullptr ? *control.executor : threads, folder_,
        output::fingerprint(job_), settings_.resume,
        [this](const std::string& message) { warn({.message = message, .about_journal = true}); });
    control.executor = &journal;
    Result result = riemopt::run(job_, control);
    if (result.status != Status::interrupted) journal.close();
    try {
      save(files_of(result));
    } catch (OutputError& error) {
      error.unsaved = std::make_shared<const Result>(std::move(result));
      throw;
    }
    return {std::move(result), std::move(warnings_), journal.reused()};
  }

 private:
  void warn(const OutputWarning& warning) {
    warnings_.push_back(warning);
    if (settings_.on_warning) settings_.on_warning(warning);
  }

  void refuse_to_overwrite_data() const {
    for (const std::string& name : known_tables_) {
      if (!inputs_.contains(name)) continue;
      throw Error(fmt::format(
          "{} is an input, and the output may replace it; choose another --output folder",
          (std::filesystem::weakly_canonical(folder_) / name).string()));
    }
  }

  void save(const std::vector<output::OutputFile>& files) {
    // Only now are the names of a problem's own tables known.
    for (const output::OutputFile& file : files) {
      if (inputs_.contains(file.name))
        throw output::write_error((folder_ / file.name).string(), "it is an input of this run");
    }
    output::write_files(folder_, files);
    // They would pass for part of this result, but they are not ours to delete.
    for (const std::string& name : known_tables_) {
      std::error_code ignored;
      if (std::ranges::count(files, name, &output::OutputFile::name) == 0 &&
          std::filesystem::exists(folder_ / name, ignored))
        warn({(folder_ / name).string() + " is not from this run"});
    }
  }

  const Job& job_;
  const OutputSettings& settings_;
  std::filesystem::path folder_;
  std::set<std::string> inputs_;
  std::vector<std::string> known_tables_;
  std::vector<OutputWarning> warnings_;
};

}  // namespace

SavedRun run_into(const Job& job, const OutputSettings& settings, const Control& control) {
  if (settings.folder.empty()) throw Error("the output needs the name of a folder");
  if (job.written.is_null()) throw Error("run_into needs a job from prepare()");
  if (control.executor != nullptr && !control.executor->leads()) return {run(job, control)};
  return FolderRun(job, settings).run(control);
}

}  // namespace riemopt
