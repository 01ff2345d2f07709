#include "driver/dispatch.hpp"

#include <mutex>

#include "base/memory.hpp"
#include "base/threads.hpp"

namespace riemopt {

void Executor::run(const Batch& batch) {
  std::mutex mutex;
  detail::parallel_for(batch.count, [&](Index i) {
    if (i > 0 && batch.stopped()) return;
    Value outcome = batch.perform(batch.task(i));
    const std::lock_guard lock(mutex);
    batch.finish(i, std::move(outcome));
  });
}

namespace detail {
namespace {

Executor::Perform catching(const Control& control, const Executor::Perform& perform,
                           std::function<void(const std::string& id)> on_failure) {
  return [&, on_failure = std::move(on_failure)](const Value& task) -> Value {
    std::string reason = "a task threw something that is no std::exception";
    try {
      const ThreadScope threads(control.threads);
      return perform(task);
    } catch (const std::exception& error) {
      reason = reason_of(error);
      on_failure(task.at("id").text());
    } catch (...) {
      on_failure(task.at("id").text());
    }
    return Value::Map{{"unfinished", true}, {"error", reason}, {"id", task.at("id")}};
  };
}

}  // namespace

Index dispatch(const Control& control, const Executor::Batch& batch) {
  std::mutex mutex;
  std::map<std::string, std::exception_ptr> thrown_here;
  std::atomic<bool> failed{false};
  std::map<Index, Value> waiting;
  Index performed = 0;

  Executor::Batch ordered = batch;
  ordered.perform = catching(control, batch.perform, [&](const std::string& id) {
    const std::lock_guard lock(mutex);
    thrown_here[id] = std::current_exception();
  });
  ordered.stopped = [&] { return failed || batch.stopped(); };
  ordered.finish = [&](Index index, Value outcome) {
    if (outcome.find("error") != nullptr) failed = true;
    waiting.emplace(index, std::move(outcome));
    while (!failed && !waiting.empty() && waiting.begin()->first == performed) {
      batch.finish(performed++, std::move(waiting.extract(waiting.begin()).mapped()));
    }
  };
  Executor threads;
  (control.executor != nullptr ? *control.executor : threads).run(ordered);

  // These are beyond a task that failed, or that never began.
  for (auto& [index, outcome] : waiting) {
    if (const Value* error = outcome.find("error")) {
      const auto own = thrown_here.find(outcome.at("id").text());
      if (own != thrown_here.end()) std::rethrow_exception(own->second);
      throw Error(error->text());
    }
    batch.finish(index, std::move(outcome));
    ++performed;
  }
  return performed;
}

void serve(const Control& control, const Executor::Perform& perform) {
  control.executor->serve(catching(control, perform, [](const std::string&) {}));
}

}  // namespace detail
}  // namespace riemopt
