#include <fmt/format.h>

#include "base/threads.hpp"
#include "driver/dispatch.hpp"
#include "driver/plan.hpp"
#include "driver/start_tasks.hpp"
#include "driver/starts.hpp"
#include "io/array_spec.hpp"
#include "registry/sections.hpp"
#include "study/input_files.hpp"
#include "study/named_start.hpp"
#include "study/study.hpp"
#include "study/typed_report.hpp"

namespace riemopt {
namespace {

/// Runs a check that knows nothing of the config, and gives its error the place of `value`.
template <class Check>
void check_at(const Value& value, const Check& check) {
  try {
    check();
  } catch (const Error& error) {
    value.fail(error.what());
  }
}

Value load_plugins(Registry& registry, const Value& section) {
  Value loaded = Value::List{};
  for (const Value& item :
       section.kind() == Value::Kind::list ? section.items() : Value::List(1, section)) {
    const std::string path = detail::resolve_path(item);
    check_at(item, [&] { registry.load(path); });
    loaded.push_back(path);
  }
  return loaded;
}

Options start_options(const Value& section, const std::shared_ptr<detail::DataCache>& cache) {
  const auto [type, keys] = detail::split_type(section, "start", "auto");
  Value start = keys;
  start["type"] = type;
  std::vector<Option> declared = section_options("start");
  const Value* point = keys.find("point");
  if (const std::optional<Value> named = point ? detail::arrays_by_name(*point) : std::nullopt) {
    start["point"] = *named;
    std::ranges::find(declared, "point", &Option::name)->type = Option::Type::arrays;
  }
  return {declared, start, "start", std::make_shared<detail::Inputs>(detail::Inputs{cache})};
}

StartSettings read_start(const Options& options, const Problem& problem) {
  StartSettings start{.type = options.text("type"),
                      .seed = static_cast<std::uint64_t>(options.integer("seed"))};
  if (options.has("count")) start.count = options.integer("count");
  if (options.has("point") && detail::arrays_by_name(options["point"])) {
    start.point = detail::named_start(problem, options);
  } else if (options.has("point")) {
    const Data point = options.load(options["point"], Allow::complex).to_dense();
    start.point.real = Array(point.dense());
    if (point.imaginary() != nullptr) start.point.imaginary = Array(point.imaginary()->dense());
  }
  return start;
}

/// A p-value or a held-out score already answers the doubt.
void warn_of_chance(Report& report) {
  if (report.details.find("permutations") != nullptr || report.details.find("tuning") != nullptr)
    return;
  for (const Report::Figure& figure : report.figures) {
    if (!figure.chance) continue;
    report.warnings.push_back(fmt::format(
        "the {} of {:.3f} is in-sample, and noise would give about as much ({:.2f}); test it with "
        "`permutations: 999`, or use `tune` for a held-out figure",
        figure.name, figure.value, *figure.chance));
  }
}

void help_with(const Job& job, const Control& control) {
  detail::StartServer starts(job.registry, *job.problem, job.settings, control);
  const Executor::Perform perform = job.study
                                        ? job.study->server(job, control)
                                        : [&](const Value& task) { return starts.perform(task); };
  const Value context = detail::task_context(job, control);
  detail::serve(control, [&](const Value& task) {
    detail::require_same_job(job, context, task);
    return perform(task);
  });
}

}  // namespace

Job detail::prepare_single(const Registry& registry, const Value& config,
                           const std::shared_ptr<DataCache>& cache) {
  const Options top(section_options("config"), config, "config");
  Job job{registry, nullptr, {}, Value::Map{}, {}};
  Value plugins;
  if (top.has("plugins")) plugins = load_plugins(job.registry, top["plugins"]);

  // Every key is checked before any data is read, which may take long.
  const auto [type, keys] = detail::split_type(top["problem"], "problem");
  const ProblemEntry& entry = job.registry.problem(type);
  const auto inputs = std::make_shared<Inputs>(Inputs{cache});
  const Options problem(entry.options, keys, "problem " + entry.name, inputs);
  const detail::SolverChain chain = detail::read_solvers(job.registry, top["solver"]);
  const Options start = start_options(top["start"], cache);
  const Options manifold(section_options("manifold"),
                         top.has("manifold") ? top["manifold"] : Value(), "manifold");

  job.problem = detail::build_problem(job.registry, entry, problem);
  for (const std::string& line : inputs->lines) {
    if (std::ranges::count(job.inputs, line) == 0) job.inputs.push_back(line);
  }
  job.settings = {chain.solvers, read_start(start, *job.problem), "", top.flag("certify")};

  for (const Value& name : chain.types) {
    if (name.text() == "auto") continue;
    check_at(name, [&] { detail::fitting_solver(job.registry, *job.problem, name.text()); });
  }
  check_at(start.values(), [&] { detail::check_start(*job.problem, job.settings.start); });
  if (manifold.has("retraction")) job.settings.retraction = manifold.text("retraction");
  check_at(manifold.values(), [&] {
    job.settings.retraction =
        detail::retraction_name(job.registry, job.problem->manifold(), job.settings.retraction);
  });

  job.config["problem"] = detail::with_type(entry.name, problem.values());
  for (const Option& option : entry.options) {
    if (option.type == Option::Type::any && problem.given(option.name))
      job.config["problem"][option.name] = with_absolute_paths(problem[option.name]);
  }
  job.config["manifold"]["retraction"] = job.settings.retraction;
  job.config["solver"] = chain.filled;
  job.config["start"] = start.values();
  job.config["certify"] = job.settings.certify;
  if (!plugins.is_null()) job.config["plugins"] = plugins;
  prepare_resampling(top, entry, problem, cache, job);
  return job;
}

Job prepare(const Registry& registry, const Value& config, int threads) {
  const detail::ThreadScope scope(threads);
  const auto cache = std::make_shared<detail::DataCache>();
  const Value* sweep = config.find("sweep");
  Job job = sweep != nullptr && !sweep->is_null() ? detail::prepare_sweep(registry, config, cache)
                                                  : detail::prepare_single(registry, config, cache);
  job.written = config;
  return job;
}

Result run(const Job& job, const Control& control) {
  const detail::ThreadScope threads(control.threads);
  if (control.executor != nullptr && !control.executor->leads()) {
    help_with(job, control);
    return {};
  }
  Result result = job.study ? job.study->run(job, control)
                            : detail::lead_solve(job.registry, *job.problem, job.settings, control,
                                                 detail::task_context(job, control));
  result.config = job.config;
  detail::settle_report(job.config, result.report);
  warn_of_chance(result.report);
  std::vector<std::string>& summary = result.report.summary;
  if (!job.inputs.empty() && !summary.empty()) summary.emplace_back();
  for (const std::string& input : job.inputs) summary.push_back("Read " + input);
  return result;
}

Result run(const Registry& registry, const Value& config, const Control& control) {
  return run(prepare(registry, config, control.threads), control);
}

}  // namespace riemopt
