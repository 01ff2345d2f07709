#include "driver/start_tasks.hpp"

#include <fmt/format.h>

namespace riemopt::detail {

StartTasks::StartTasks(Session& session, const Problem& problem, const Round& round, Index number,
                       Index stream)
    : session_(session), problem_(problem), round_(round), number_(number), stream_(stream) {
  const Index size = problem.manifold().rows() * problem.manifold().cols();
  length_ = std::clamp<Index>(std::min(round.count / 256, 100'000 / size), 1, 64);
}

Value StartTasks::task(Index index) const {
  const Index first = index * length_;
  Value task = session_.context;
  task["id"] =
      fmt::format("component {}, round {} ({}), starts {} to {}",
                  session_.earlier_points.size() + 1, number_ + 1, round_.stages.back().entry->name,
                  first + 1, std::min(first + length_, round_.count));
  task["kind"] = "starts";
  task["earlier_points"] = session_.earlier_points;
  task["round"] = number_;
  task["stream"] = stream_;
  task["first"] = first;
  task["elapsed"] = std::chrono::duration<double>(Clock::now() - session_.began).count();
  return task;
}

Value StartTasks::perform(const Value& task, const Trajectory& from) const {
  const StopRule rule = session_.stop_rule(round_.stages.back().settings.max_seconds);
  const Index first = task.at("first").integer();
  Value outcome = Value::Map{{"starts", Value::List{}}};
  Trajectory leader;
  for (Index i = first; i < std::min(first + length_, round_.count); ++i) {
    if (i > 0 && (rule.cancelled() || rule.expired())) {
      outcome["unfinished"] = true;
      break;
    }
    Trajectory path =
        run_start(session_, problem_, round_, i, static_cast<std::uint64_t>(stream_ + i), from);
    if (path.exception) session_.keep_exception(stream_ + i, path.exception);
    if (path.status == Status::interrupted || path.status == Status::max_seconds)
      outcome["unfinished"] = true;
    // Only a start that leads its task, or was cut short, can be the answer and needs a history.
    const bool leads = path.beats(leader);
    outcome["starts"].push_back(
        trajectory_value(path, leads || path.status == Status::max_seconds));
    if (leads) leader = std::move(path);
  }
  return outcome;
}

Value StartServer::perform(const Value& task) {
  const Value::List& points = task.at("earlier_points").items();
  const Problem* problem = &first_;
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (i == following_.size())
      following_.push_back(problem->next(point_of(points[i], problem->manifold())));
    problem = following_[i].get();
  }
  const Settings settings = points.empty() ? settings_ : following_settings(settings_);
  const std::chrono::duration<double> elapsed(task.at("elapsed").number());
  Session session{registry_, settings, control_,
                  Clock::now() - std::chrono::duration_cast<Clock::duration>(elapsed)};
  const std::vector<Round> rounds = plan_rounds(registry_, *problem, settings);
  const Index number = task.at("round").integer();
  return StartTasks(session, *problem, rounds.at(number), number, task.at("stream").integer())
      .perform(task);
}

Settings following_settings(Settings settings) {
  // A stated point belongs to the first problem alone.
  settings.start.point = {};
  if (settings.start.type != "spectral") settings.start.type = "auto";
  return settings;
}

}  // namespace riemopt::detail
