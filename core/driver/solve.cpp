#include "riemopt/solve.hpp"

#include <fmt/format.h>

#include "base/threads.hpp"
#include "driver/dispatch.hpp"
#include "driver/search.hpp"
#include "driver/start_tasks.hpp"
#include "driver/starts.hpp"

namespace riemopt {
namespace {

/// Solves the problems that follow `first`, such as further components, into the same result.
void solve_following(const detail::Session& outer, const Problem& first, Eigen::MatrixXd x,
                     Result& result) {
  const Settings settings = detail::following_settings(outer.settings);
  detail::Session session{outer.registry, settings, outer.control, outer.began, outer.context};
  std::vector<std::unique_ptr<Problem>> problems;
  for (const Problem* last = &first; result.status != Status::interrupted;) {
    std::unique_ptr<Problem> next = last->next(x);
    if (!next) break;
    last = problems.emplace_back(std::move(next)).get();
    session.earlier_points.emplace_back(Array(x).values);
    detail::Search search(session, *last);
    const Result part = search.run(detail::plan_rounds(session.registry, *last, settings));
    x = search.point();
    const std::size_t number = problems.size() + 1;
    for (const std::string& warning : part.report.warnings) {
      result.report.warnings.push_back(fmt::format("component {}: {}", number, warning));
    }
    if (part.status != Status::converged &&
        (result.status == Status::converged || part.status == Status::interrupted)) {
      result.status = part.status;
      result.message = fmt::format("component {} ended at residual {:.2g}{}{}", number,
                                   part.residual, part.message.empty() ? "" : ": ", part.message);
    }
    if (part.history.empty()) break;
    last->explain(x, part, result.report);
  }
}

}  // namespace

Result solve(const Registry& registry, const Problem& problem, const Settings& settings,
             const Control& control) {
  if (control.executor == nullptr || control.executor->leads()) {
    return detail::lead_solve(registry, problem, settings, control, Value::Map{});
  }
  detail::StartServer server(registry, problem, settings, control);
  detail::serve(control, [&](const Value& task) { return server.perform(task); });
  return {};
}

Result detail::lead_solve(const Registry& registry, const Problem& problem,
                          const Settings& settings, const Control& control, const Value& context) {
  if (control.threads < 0) throw Error("the number of threads cannot be negative");
  const detail::ThreadScope threads(control.threads);
  detail::Session session{registry, settings, control, detail::Clock::now(), context};
  const Manifold& manifold = problem.manifold();
  // Solvers hold about 20 points' worth of vectors.
  require_memory(160 * static_cast<double>(manifold.rows()) * static_cast<double>(manifold.cols()),
                 "solving this problem");
  detail::check_start(problem, settings.start);

  detail::Search search(session, problem);
  Result result = search.run(detail::plan_rounds(registry, problem, settings));
  if (!result.history.empty()) {
    problem.explain(search.point(), result, result.report);
    solve_following(session, problem, search.point(), result);
  }
  result.seconds = std::chrono::duration<double>(detail::Clock::now() - session.began).count();
  return result;
}

}  // namespace riemopt
