// A fit to samples, with the study around it: `tune` before, `permutations` and `bootstrap` after.
#include <fmt/format.h>

#include "base/names.hpp"
#include "driver/start_tasks.hpp"
#include "study/bootstrap_tally.hpp"
#include "study/tuning.hpp"
#include "study/typed_report.hpp"

namespace riemopt::detail {
namespace {

Value interrupted_outcome() { return Value::Map{{"unfinished", true}, {"interrupted", true}}; }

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
    // Tasks of later stages carry the choice, which helpers do not know.
    const auto stage = [&](const char* name, Index count,
                           const std::function<void(Index, Value)>& finish) {
      going = going && StudyStage(job, control, name, count, Value::Map{{"chosen", chosen}})
                           .run([&](const Value& task,
                                    const Control& inner) { return perform(job, task, inner); },
                                finish);
      return going;
    };
    if (tuning) {
      Value::List outcomes(tuning->tasks());
      if (stage("fold", tuning->tasks(),
                [&](Index i, Value outcome) { outcomes[i] = std::move(outcome); })) {
        chosen = tuning->choose(outcomes, *data, added);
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
    if (fitted && permutations > 0) {
      // The first is the data as it is.
      std::vector<double> statistics;
      const auto keep = [&](Index, const Value& outcome) {
        statistics.push_back(outcome.find("statistic") != nullptr ? outcome.at("statistic").number()
                                                                  : Result::unset);
        note_trouble(outcome);
      };
      if (stage("permutation", permutations + 1, keep) && !std::isnan(statistics[0]))
        describe_permutations(statistics, added);
    }
    if (fitted && resamples > 0 && result.report.model.blocks.empty()) {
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
          tuning && chosen.empty() ? "tuning had not finished" : "the study had not finished";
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
    return [&, refit = std::make_shared<Refit>()](const Value& task) {
      if (task.at("kind").text() != "starts") return perform(job, task, inner_control(control));
      if (!refit->starts) {
        refit->problem = chosen_problem(job, task.at("chosen").entries());
        refit->starts.emplace(job.registry, refit->problem ? *refit->problem : *job.problem,
                              job.settings, control);
      }
      return refit->starts->perform(task);
    };
  }

 private:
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

  Value perform(const Job& job, const Value& task, const Control& control) const {
    const std::string& kind = task.at("kind").text();
    const Index index = task.at("index").integer();
    if (kind == "fold") return tuning->perform(job, *data, index, control);
    try {
      return kind == "resample" ? resample(job, task, control) : permute(job, task, control);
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
    Result fit = solve(job.registry, *problem, job.settings, control);
    if (fit.status == Status::numerical_failure) throw Error(fit.message);
    if (fit.status == Status::interrupted) return interrupted_outcome();
    settle_report({}, fit.report);
    Value outcome = describe(fit);
    if (fit.status != Status::converged)
      outcome["trouble"] =
          fmt::format("{}s ended with {}", task.at("kind").text(), to_string(fit.status));
    return outcome;
  }

  Value resample(const Job& job, const Value& task, const Control& control) const {
    const Random random = study_random(job, Stream::bootstrap, task.at("index").integer());
    return fit_to(job, data->bootstrapped(random), task, control, BootstrapTally::outcome_of);
  }

  Value permute(const Job& job, const Value& task, const Control& control) const {
    const Index index = task.at("index").integer();
    const std::unique_ptr<Resampler> shuffled =
        index > 0 ? data->permuted(study_random(job, Stream::permutations, index)) : nullptr;
    const Resampler& own = shuffled ? *shuffled : *data;
    if (tuning) {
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

  void describe_permutations(std::vector<double> statistics, Report& report) const {
    const double observed = statistics.front();
    // The data counts as one of its own permutations. Ties and failed fits count against it.
    std::ranges::replace_if(
        statistics, [](double other) { return std::isnan(other); }, observed);
    const auto reaching = std::ranges::count_if(
        statistics, [&](double other) { return other >= observed - 1e-9 * std::abs(observed); });
    const double p_value = static_cast<double>(reaching) / static_cast<double>(statistics.size());
    statistics.erase(statistics.begin());
    const std::string name = tuning ? data->score_name() : data->statistic();
    report.details["permutations"] = Value::Map{{"count", permutations},
                                                {"statistic", name},
                                                {"observed", observed},
                                                {"p_value", p_value},
                                                {"permuted", statistics}};
    report.summary.push_back(
        fmt::format("p-value {:.3g}: {} of {} permutations reach the {} of {:.4f}", p_value,
                    reaching - 1, permutations, name, observed));
  }

  static void merge(Report added, Report& report) {
    for (const auto& [key, value] : added.details.entries()) report.details[key] = value;
    report.summary.emplace_back();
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
  if (!study->data) return;
  study->cache = cache;
  if (asks("tune"))
    job.config["tune"] = study->tuning.emplace(job, entry, top["tune"], *study->data).filled();
  if (asks("permutations"))
    job.config["permutations"] = study->permutations = top.integer("permutations");
  if (asks("bootstrap")) job.config["bootstrap"] = study->resamples = top.integer("bootstrap");
  job.study = study;
}

}  // namespace riemopt::detail
