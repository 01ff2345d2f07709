#include <fmt/format.h>
#include <unistd.h>

#include <array>

#include "driver/dispatch.hpp"
#include "study/input_files.hpp"
#include "study/study.hpp"

namespace riemopt::detail {
Value task_context(const Job& job, const Control& control) {
  if (control.executor == nullptr) return Value::Map{};
  // One number for each file, since every task carries them: its CRC, and its size up to 2²⁰.
  std::vector<double> files;
  for (const std::filesystem::path& file : files_in(job.config)) {
    const auto [size, crc] = checksum_of(file);
    files.push_back(static_cast<double>((size % (1U << 20U)) << 32U | crc));
  }
  return Value::Map{{"config", std::hash<std::string>()(pack(job.config) + version()) / 2},
                    {"arrays", hash_of_arrays(job.config) / 2},
                    {"files", std::move(files)}};
}

void require_same_job(const Job& job, const Value& context, const Value& task) {
  const std::vector<double> own = context.at("files").numbers();
  const std::vector<double> leaders = task.at("files").numbers();
  const bool same_config = task.at("config").integer() == context.at("config").integer();
  if (own == leaders && same_config &&
      task.at("arrays").integer() == context.at("arrays").integer())
    return;

  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  constexpr const char* remedy = "give every rank the same data, as on a shared file system";
  if (own.size() != leaders.size()) {
    throw Error(
        fmt::format("the ranks do not have the same input files: the first finds {} of "
                    "those that its config names, and one on {} finds {}; {}",
                    leaders.size(), host.data(), own.size(), remedy));
  }
  std::size_t position = 0;
  for (const std::filesystem::path& file : files_in(job.config)) {
    if (position < own.size() && own[position] != leaders[position]) {
      throw Error(
          fmt::format("the ranks' data differ: {} on {} does not have the checksum that "
                      "it has on the first rank; {}",
                      file.string(), host.data(), remedy));
    }
    ++position;
  }
  if (same_config)
    throw Error(fmt::format("the ranks' data differ in an array from memory; {}", remedy));
  throw Error(
      "the ranks were not all given the same config, with the same paths, and the same version of "
      "riemopt");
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
