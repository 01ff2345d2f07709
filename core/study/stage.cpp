#include <fmt/core.h>

#include "driver/dispatch.hpp"
#include "study/study.hpp"

namespace riemopt::detail {

Value task_context(const Job& job, const Control& control) {
  if (control.executor == nullptr) return Value::Map{};
  return Value::Map{{"config", std::hash<std::string>()(pack(job.config)) / 2}};
}

StudyStage::StudyStage(const Job& job, const Control& control, const char* name, Index count,
                       const Value::Map& more)
    : context_(task_context(job, control)), outer_(control), name_(name), count_(count) {
  for (const auto& [key, value] : more) context_[key] = value;
}

bool StudyStage::run(const std::function<Value(const Value&, const Control&)>& perform,
                     const std::function<void(Index, Value)>& finish) {
  Control inner = inner_control(outer_);
  if (outer_.observer) {
    inner.observer = [&](const Progress& own) {
      Progress progress = own;
      progress.task = name_;
      progress.finished_tasks = finished_;
      progress.tasks = count_;
      const std::lock_guard lock(observer_mutex_);
      if (!cancelled_ && !outer_.observer(progress)) cancelled_ = true;
      return !cancelled_;
    };
  }
  const auto task = [&](Index index) {
    Value described = context_;
    described["id"] = fmt::format("{} {}", name_, index + 1);
    described["kind"] = name_;
    described["index"] = index;
    return described;
  };
  const auto count_and_finish = [&](Index index, Value outcome) {
    ++finished_;
    // A helper may have been told to stop before this process was.
    if (outcome.find("interrupted") != nullptr) cancelled_ = true;
    finish(index, std::move(outcome));
  };
  dispatch(outer_, {count_, task, [&](const Value& own) { return perform(own, inner); },
                    count_and_finish, [&] { return cancelled(); }, [&] { return cancelled(); }});
  return !cancelled();
}

}  // namespace riemopt::detail
