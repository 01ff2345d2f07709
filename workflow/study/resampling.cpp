// A fit to samples, with the study around it: `tune` before, `permutations` and `bootstrap` after.
#include <fmt/format.h>

#include <mutex>

#include "base/names.hpp"
#include "driver/start_tasks.hpp"
#include "interfaces/predictor.hpp"
#include "study/bootstrap_tally.hpp"
#include "study/p_values.hpp"
#include "study/tuning.hpp"
#include "study/typed_report.hpp"

namespace riemopt::detail {
namespace {

Value interrupted_outcome() { return Value::Map{{"unfinished", true}, {"interrupted", true}}; }

/// Each component has its own range of random streams, wider than any count of permutations.
constexpr Index streams_of_component = Index{1} << 32U;

/// What the first components leave of the data, on which the next one is tested. Every process
/// finds that for itself, and so a task need not carry it.
class Remainders {
 public:
  Remainders(const Job& job, const Resampler& data) : job_(job), data_(data) {}

  /// Counts from 1. Null if there is no such test, or if the work was cancelled.
  const Resampler* before(Index component, const Value::Map& chosen, const Control& control) {
    const std::lock_guard lock(mutex_);
    const Resampler* rest = &data_;
    for (Index k = 0; k + 1 < component && rest != nullptr; rest = later_[k++].get()) {
      if (k < std::ssize(later_)) continue;
      const auto problem =
          job_.registry.make_problem(problem_with(job_, *rest, rest->whole(), chosen));
      const Result fit = solve(job_.registry, *problem, study_settings(job_, *rest), control);
      if (fit.status == Status::interrupted) return nullptr;
      later_.push_back(fit.report.model.blocks.empty() ? nullptr : rest->beyond(fit));
    }
    return rest;
  }

 private:
  const Job& job_;
  const Resampler& data_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Resampler>> later_;
};

class Resampling final : public Study {
 public:
  std::unique_ptr<Resampler> data;
  std::optional<Tuning> tuning;
  Index permutations = 0;
  Index resamples = 0;
  std::shared_ptr<DataCache> cache;

  Result run(const Job& job, const Control& control) const override {
    const Clock::time_point began = Clock::now();
    Report added;
    Value::Map chosen;
    bool going = true;
    Remainders remainders(job, *data);
    // Tasks of later stages carry the choice, which helpers do not know.
    const auto stage = [&](const char* name, Index count,
                           const std::function<void(Index, Value)>& finish, Index component = 1) {
      going = going &&
              StudyStage(job, control, name, count,
                         Value::Map{{"chosen", chosen}, {"component", component}})
                  .run([&](const Value& task,
                           const Control& inner) { return perform(job, task, remainders, inner); },
                       finish);
      return going;
    };
    if (tuning) {
      Value::List outcomes(tuning->tasks());
      if (stage("fold", tuning->tasks(),
                [&](Index i, Value outcome) { outcomes[i] = std::move(outcome); })) {
        chosen = tuning->choose(job, outcomes, *data, added);
      }
    }
    Result result = refit(job, chosen, control, going);
    going = going && result.status != Status::interrupted;
    settle_report(job.config, result.report);
    // Without a history, the solve has no answer for the problem to explain.
    const bool fitted = !result.history.empty();

    std::map<std::string, Index> troubles;
    const auto note_trouble = [&](const Value& outcome) {
      if (const Value* trouble = outcome.find("trouble")) ++troubles[trouble->text()];
    };
    const std::vector<FittedModel::Block>& blocks = result.report.model.blocks;
    const Index components = blocks.empty() ? 1 : std::ssize(blocks.front().weights);
    // For each component, the statistic of the data as it is and then of each permutation.
    std::vector<std::vector<double>> tests;
    for (Index c = 1; going && fitted && permutations > 0 && c <= components; ++c) {
      if (!has_test(remainders, c, chosen, control, added)) break;
      std::vector<double> statistics;
      const auto keep = [&](Index, const Value& outcome) {
        statistics.push_back(outcome.find("statistic") != nullptr ? outcome.at("statistic").number()
                                                                  : Result::unset);
        note_trouble(outcome);
      };
      const std::string name = c == 1 ? "permutation" : fmt::format("component {} permutation", c);
      if (!stage(name.c_str(), permutations + 1, keep, c) || std::isnan(statistics[0])) break;
      tests.push_back(std::move(statistics));
    }
    going = going && !(permutations > 0 && control.cancel != nullptr && *control.cancel);
    if (going && !tests.empty())
      describe_permutations(tests, components, is_tuned() ? data->score_name() : data->statistic(),
                            added);
    // The figures from outside the fit come first, so that they are read first.
    std::vector<std::string>& summary = result.report.summary;
    if (!added.summary.empty() && !summary.empty()) added.summary.emplace_back();
    summary.insert(summary.begin(), added.summary.begin(), added.summary.end());
    added.summary.clear();

    if (fitted && resamples > 0 && blocks.empty()) {
      added.warnings.emplace_back("there is no bootstrap, since the problem gives no fitted model");
    } else if (fitted && resamples > 0) {
      BootstrapTally tally(result.report.model);
      const auto keep = [&](Index, const Value& outcome) {
        try {
          if (outcome.find("weights") != nullptr) tally.add(outcome);
        } catch (const Error& error) {
          ++troubles[fmt::format("resamples were left out: {}", error.what())];
        }
        note_trouble(outcome);
      };
      if (stage("resample", resamples, keep)) tally.describe(added);
    }
    for (const auto& [trouble, count] : troubles)
      added.warnings.push_back(fmt::format("{} {}", count, trouble));
    if (!going) {
      result.status = Status::interrupted;
      result.message =
          is_tuned() && chosen.empty() ? "tuning had not finished" : "the study had not finished";
    }
    merge(std::move(added), result.report);
    result.seconds = std::chrono::duration<double>(Clock::now() - began).count();
    return result;
  }

  Executor::Perform server(const Job& job, const Control& control) const override {
    struct Refit {
      std::unique_ptr<Problem> problem;
      std::optional<StartServer> starts;
    };
    return [&, refit = std::make_shared<Refit>(),
            remainders = std::make_shared<Remainders>(job, *data)](const Value& task) {
      if (task.at("kind").text() != "starts")
        return perform(job, task, *remainders, inner_control(control));
      if (!refit->starts) {
        refit->problem = chosen_problem(job, task.at("chosen").entries());
        refit->starts.emplace(job.registry, refit->problem ? *refit->problem : *job.problem,
                              job.settings, control);
      }
      return refit->starts->perform(task);
    };
  }

 private:
  bool is_tuned() const { return tuning && tuning->chooses(); }

  static bool has_test(Remainders& remainders, Index component, const Value::Map& chosen,
                       const Control& control, Report& report) {
    try {
      return remainders.before(component, chosen, inner_control(control)) != nullptr;
    } catch (const Error& error) {
      report.warnings.push_back(
          fmt::format("component {} could not be tested: {}", component, error.what()));
      return false;
    }
  }

  /// Null if nothing was chosen, which leaves the job's own problem.
  std::unique_ptr<Problem> chosen_problem(const Job& job, const Value::Map& chosen) const {
    if (chosen.empty()) return nullptr;
    return prepare_single(job.registry, Value::Map{{"problem", problem_with(job, *data, chosen)}},
                          cache)
        .problem;
  }

  Result refit(const Job& job, const Value::Map& chosen, Control control, bool going) const {
    Value context = task_context(job, control);
    context["chosen"] = chosen;
    // Without its tuning, a fit only fills in the result, and must not pass for a finished task.
    static const std::atomic<bool> cancelled{true};
    if (!going) control = {.threads = control.threads, .cancel = &cancelled};
    const std::unique_ptr<Problem> problem = chosen_problem(job, chosen);
    return lead_solve(job.registry, problem ? *problem : *job.problem, job.settings, control,
                      context);
  }

  Value perform(const Job& job, const Value& task, Remainders& remainders,
                const Control& control) const {
    const std::string& kind = task.at("kind").text();
    const Index index = task.at("index").integer();
    if (kind == "fold") return tuning->perform(job, *data, index, control);
    try {
      return kind == "resample" ? resample(job, task, control)
                                : permute(job, task, remainders, control);
    } catch (const Error& error) {
      return Value::Map{
          {"trouble", fmt::format("{}s could not be fitted: {}", kind, error.what())}};
    }
  }

  /// The outcome of a fit to other data, which `describe` takes from the result.
  Value fit_to(const Job& job, const Resampler::Keys& keys, const Value& task,
               const Control& control, const std::function<Value(const Result&)>& describe) const {
    const auto problem =
        job.registry.make_problem(problem_with(job, *data, keys, task.at("chosen").entries()));
    Result fit = solve(job.registry, *problem, study_settings(job, *data), control);
    if (fit.status == Status::numerical_failure) throw Error(fit.message);
    if (fit.status == Status::interrupted) return interrupted_outcome();
    settle_report({}, fit.report);
    Value outcome = describe(fit);
    // A rough fit is meant to be cut short.
    if (fit.status != Status::converged &&
        !(data->rough_tolerance() > 0 && fit.status == Status::max_iterations))
      outcome["trouble"] =
          fmt::format("{}s ended with {}", task.at("kind").text(), to_string(fit.status));
    return outcome;
  }

  Value resample(const Job& job, const Value& task, const Control& control) const {
    const Random random = study_random(job, Stream::bootstrap, task.at("index").integer());
    return fit_to(job, data->bootstrapped(random), task, control, BootstrapTally::outcome_of);
  }

  /// The first task takes the data as it is, through the same search as the permutations.
  Value permute(const Job& job, const Value& task, Remainders& remainders,
                const Control& control) const {
    const Index index = task.at("index").integer();
    const Index component = task.at("component").integer();
    const Resampler* rest = remainders.before(component, task.at("chosen").entries(), control);
    if (rest == nullptr) return interrupted_outcome();
    const Index stream = (component - 1) * streams_of_component + index;
    const std::unique_ptr<Resampler> shuffled =
        index > 0 ? rest->permuted(study_random(job, Stream::permutations, stream)) : nullptr;
    const Resampler& own = shuffled ? *shuffled : *rest;
    if (is_tuned()) {
      // A setting chosen on the real data would favour it, and make the p-value too small.
      const double score = tuning->diagonal_score(job, own, control);
      return std::isnan(score) ? interrupted_outcome() : Value::Map{{"statistic", score}};
    }
    return fit_to(job, own.whole(), task, control, [&](const Result& fit) {
      const Report::Figure* figure = find_named(fit.report.figures, own.statistic());
      if (figure == nullptr)
        throw Error(fmt::format("the problem gives no figure '{}'", own.statistic()));
      return Value::Map{{"statistic", figure->value}};
    });
  }

  static void merge(Report added, Report& report) {
    for (const auto& [key, value] : added.details.entries()) report.details[key] = value;
    if (!added.summary.empty()) report.summary.emplace_back();
    std::ranges::move(added.summary, std::back_inserter(report.summary));
    std::ranges::move(added.warnings, std::back_inserter(report.warnings));
    std::ranges::move(added.tables, std::back_inserter(report.tables));
  }
};

}  // namespace

void prepare_resampling(const Options& top, const ProblemEntry& entry, const Options& problem,
                        const std::shared_ptr<DataCache>& cache, Job& job) {
  const auto asks = [&](const char* key) {
    return top.has(key) && to_json(top[key]) != "false" && to_json(top[key]) != "0";
  };
  const auto study = std::make_shared<Resampling>();
  for (const char* key : {"tune", "permutations", "bootstrap"}) {
    if (!asks(key) || study->data) continue;
    if (entry.resample) study->data = entry.resample(problem);
    if (!study->data)
      top.fail(key, fmt::format("needs a problem on tables of samples, and this {} is not one",
                                entry.name));
  }
  // A prediction without its error rate would say nothing, so only `tune: false` leaves that out.
  const bool validates =
      !top.has("tune") && entry.resample && job.problem->offers(Predictor::form_name);
  if (validates && !study->data) study->data = entry.resample(problem);
  if (top.has("tune") && !asks("tune") && job.problem->offers(Predictor::form_name))
    job.config["tune"] = false;
  if (!study->data) return;
  if (validates) study->tuning.emplace(job, entry, Value(), *study->data);
  study->cache = cache;
  if (asks("tune"))
    job.config["tune"] = study->tuning.emplace(job, entry, top["tune"], *study->data).filled();
  if (asks("permutations"))
    job.config["permutations"] = study->permutations = top.integer("permutations");
  if (asks("bootstrap")) job.config["bootstrap"] = study->resamples = top.integer("bootstrap");
  job.study = study;
}

}  // namespace riemopt::detail
