#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>
#include <omp.h>

#include <future>
#include <optional>

#include "callables.hpp"
#include "riemopt/executor.hpp"
#include "riemopt/output.hpp"
#include "riemopt/riemopt.hpp"

namespace riemopt::python {
namespace {

const Registry& installed() {
  static const Registry registry = standard_registry();
  return registry;
}

/// A path, or a dict; `overrides` are as --set.
Value config_from(nb::handle config, const nb::dict& overrides = {}) {
  Value value = nb::isinstance<nb::str>(config) ? read_yaml(nb::cast<std::string>(config))
                                                : value_from(config);
  for (const auto [path, item] : overrides)
    set_key(value, nb::cast<std::string>(path), value_from(item));
  return value;
}

/// Replaces each array in memory by its label, so that the caller's numbers can be freed.
void label_arrays(Value& node) {
  if (node.kind() == Value::Kind::data) {
    node = unpack(pack(node));
  } else if (node.kind() == Value::Kind::map) {
    for (const auto& entry : node.entries()) label_arrays(node[entry.first]);
  } else if (node.kind() == Value::Kind::list) {
    Value::List items = node.items();
    for (Value& item : items) label_arrays(item);
    node = std::move(items);
  }
}

/// Keeps what report.html shows, so that only a result that is shown pays for drawing it.
class Page {
 public:
  explicit Page(Result result) : result_(std::move(result)) {
    label_arrays(result_.config);
    result_.exception = nullptr;
    result_.point = {};
    for (Solution& solution : result_.solutions) solution.point = {};
    for (Value& run : result_.runs) run = Value::Map{{"certificate", run.at("certificate")}};
  }

  nb::object html() const { return object_from(html_report(result_)); }

 private:
  Result result_;
};

nb::object answer_from(Result result) {
  Value answer = to_value(result);
  answer["summary"] = Value::List(result.report.summary.begin(), result.report.summary.end());
  answer["tables"] = Value::Map{};
  for (const Table& table : result.report.tables) {
    for (const Table::Column& column : table.columns) {
      answer["tables"][table.name][column.name] =
          column.text.empty() ? Value(column.numbers)
                              : Value::List(column.text.begin(), column.text.end());
    }
  }
  nb::object fields = object_from(answer);
  fields["page"] = Page(std::move(result));
  return fields;
}

/// What a run did with its folder. `failure` says why the result was not saved.
Value output_value(const SavedRun& saved, const std::string& failure) {
  Value output = Value::Map{{"warnings", Value::List{}}, {"resumed_tasks", saved.resumed_tasks}};
  for (const OutputWarning& warning : saved.warnings) output["warnings"].push_back(warning.message);
  if (!failure.empty()) output["failure"] = failure;
  return output;
}

std::string path_from(nb::handle path) {
  const auto bytes = nb::cast<nb::bytes>(path);
  return {bytes.c_str(), bytes.size()};
}

/// Python handles signals on the calling thread, so the solve runs on another.
nb::object run_config(nb::handle config, const nb::dict& overrides, int threads, nb::handle folder,
                      bool resume) {
  std::optional<OutputSettings> output;
  if (!folder.is_none()) output = {.folder = path_from(folder), .resume = resume};
  const Value value = config_from(config, overrides);
  const Registry& registry = installed();
  std::atomic<bool> cancel{false};
  // OpenMP keeps its limit for each thread, and threadpool_limits sets the caller's.
  const auto solve = [&, limit = omp_get_max_threads()] {
    omp_set_num_threads(limit);
    const Job job = prepare(registry, value, threads);
    const Control control{.threads = threads, .cancel = &cancel};
    return output ? run_into(job, *output, control) : SavedRun{run(job, control)};
  };
  std::future<SavedRun> running;
  try {
    running = std::async(std::launch::async, solve);
  } catch (const std::system_error&) {
    PyErr_SetString(PyExc_MemoryError,
                    "cannot start a thread for the solve: out of memory, or too many threads");
    throw nb::python_error();
  }
  for (bool done = false; !done;) {
    if (!cancel && PyErr_CheckSignals() != 0) cancel = true;
    const nb::gil_scoped_release released;
    done = running.wait_for(std::chrono::milliseconds(30)) == std::future_status::ready;
  }
  if (cancel) throw nb::python_error();
  SavedRun saved;
  std::string failure;
  try {
    saved = running.get();
  } catch (const OutputError& error) {
    if (!error.unsaved) throw;
    saved.result = *error.unsaved;
    failure = error.what();
  }
  nb::object fields = answer_from(std::move(saved.result));
  if (output) fields["output"] = object_from(output_value(saved, failure));
  return fields;
}

nb::object load(nb::handle path) { return answer_from(load_result(path_from(path))); }

using Samples = nb::ndarray<const double, nb::ndim<2>, nb::f_contig, nb::device::cpu>;

/// `weights` has a row for each variable, and a column for each component.
nb::object scores(const Samples& samples, std::vector<double> means, const Samples& weights) {
  FittedModel::Block block{.name = "samples", .means = std::move(means)};
  for (std::size_t c = 0; c < weights.shape(1); ++c) {
    const double* first = weights.data() + c * weights.shape(0);
    block.original_weights.emplace_back(first, first + weights.shape(0));
  }
  const Eigen::Map<const Eigen::MatrixXd> table(
      samples.data(), static_cast<Index>(samples.shape(0)), static_cast<Index>(samples.shape(1)));
  return array_from(score_samples(block, table).view(), false);
}

/// Does `work` on this thread, so that callbacks run where their caller does.
template <class Work>
auto with_callables(const Callables& callables, nb::handle config, const Work& work) {
  Registry registry = installed();
  callables.add_to(registry);
  const Value value = config_from(config);
  decltype(work(std::declval<const Job&>())) outcome;
  try {
    const nb::gil_scoped_release released;
    outcome = work(prepare(registry, value));
  } catch (...) {
    callables.rethrow();
    throw;
  }
  callables.rethrow();
  return outcome;
}

nb::object minimize(nb::handle config, const nb::dict& functions, const Layout& layout) {
  const Callables callables(functions, layout);
  Control control{.threads = 1, .cancel = &callables.failed};
  const nb::object callback = functions["callback"];
  if (!callback.is_none()) {
    control.observer = [&](const Progress& progress) {
      return callables.guard([&] {
        const nb::object stop = callback(progress.iteration, layout.unpack(progress.point.data()),
                                         progress.objective, progress.residual);
        return !static_cast<bool>(nb::bool_(stop));
      });
    };
  }
  return answer_from(
      with_callables(callables, config, [&](const Job& job) { return run(job, control); }));
}

nb::object check(nb::handle config, const nb::dict& functions, const Layout& layout) {
  const Callables callables(functions, layout);
  const auto test = [](const Job& job) {
    return check_problem(job.registry, *job.problem, job.settings.retraction,
                         job.settings.start.seed);
  };
  Value checks = Value::List{};
  for (const Check& one : with_callables(callables, config, test)) checks.push_back(to_value(one));
  return object_from(checks);
}

std::shared_ptr<const Manifold> manifold_from(nb::handle section) {
  return installed().make_manifold(value_from(section));
}

}  // namespace
}  // namespace riemopt::python

NB_MODULE(_core, module) {
  using namespace riemopt::python;
  nb::register_exception_translator([](const std::exception_ptr& thrown, void*) {
    try {
      std::rethrow_exception(thrown);
    } catch (const riemopt::Error& error) {
      PyErr_SetObject(PyExc_ValueError, object_from(error.what()).ptr());
    } catch (const riemopt::OutputError& error) {
      PyErr_SetObject(PyExc_OSError, object_from(error.what()).ptr());
    } catch (const std::bad_alloc&) {
      PyErr_SetString(PyExc_MemoryError, "this problem does not fit in memory");
    }
  });
  bind_data(module);
  bind_geometry(module, manifold_from);
  module.attr("version") = riemopt::version();
  nb::class_<Page>(module, "Page").def("html", &Page::html);
  module.def("run", run_config, nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg());
  module.def("load", load);
  module.def("scores", scores);
  module.def("minimize", minimize);
  module.def("check", check);
}
