#pragma once

#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "riemopt/solve.hpp"

namespace riemopt {

/// A folder or a file cannot be written.
class RIEMOPT_API OutputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;

  /// The result, if the run had finished and only saving it failed.
  std::shared_ptr<const Result> unsaved;
};

/// Something about the folder that deserves a look. Those about the answer are in Report::warnings.
struct OutputWarning {
  std::string message;
  /// Whether finished tasks were set aside, or are not being kept.
  bool about_journal = false;
};

struct OutputSettings {
  std::string folder;
  /// Does only the tasks that the folder's journal lacks. Where there is no journal, it begins.
  bool resume = false;
  /// Gets each warning as it arises, since a long run may be killed before it returns.
  std::function<void(const OutputWarning&)> on_warning{};
};

struct SavedRun {
  Result result;
  std::vector<OutputWarning> warnings{};
  Index resumed_tasks = 0;  ///< How many were in the journal already.
};

/// Runs a job from prepare(), and writes its journal, result.json, CSV tables and report.html.
/// Throws Error if the journal to resume is of another config or other data, and OutputError if the
/// folder cannot be written or another run holds it. A process that only helps writes nothing.
RIEMOPT_API SavedRun run_into(const Job& job, const OutputSettings& settings,
                              const Control& control = {});

/// The result in a folder that this or an earlier release wrote. `path` may also name a result's
/// JSON file, which by itself has no summary and no tables.
RIEMOPT_API Result load_result(const std::string& path);

/// The scores of new samples: the column "sample", then one for each component and block, and
/// "predicted" for a response. A table is a path, or a map of a file's keys. Each block finds its
/// variables among the tables, and a model with covariates also needs a sample sheet there.
RIEMOPT_API Table score_tables(const FittedModel& model, const Value::List& tables,
                               const std::function<void(const std::string&)>& on_warning = {});

/// The answer, for a person.
RIEMOPT_API std::string summarise(const Result& result);

/// The content of report.html.
RIEMOPT_API std::string html_report(const Result& result);

/// Numbers round-trip exactly, and a spreadsheet shows text as text.
RIEMOPT_API std::string to_csv(const Table& table);

}  // namespace riemopt
