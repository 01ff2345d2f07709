// Written for release 0.1.0. Never edit this file: see README.md.
#include <iostream>
#include <riemopt/executor.hpp>
#include <riemopt/riemopt.hpp>

using namespace riemopt;

class Counter final : public Executor {
 public:
  void run(const Batch& batch) override {
    tasks += batch.count;
    Executor::run(batch);
  }
  Index tasks = 0;
};

static void expect(bool holds, const char* claim) {
  if (!holds) throw std::runtime_error(std::string("it is not true that ") + claim);
}

/// The unit vector nearest to (3, 0, 4) is (0.6, 0, 0.8).
static void solve_functions(const Registry& registry) {
  const Eigen::Vector3d target(3, 0, 4);
  const Problem problem(
      sphere(3), make_objective({
                     .cost = [&](ConstView x) { return (x - target).squaredNorm(); },
                     .gradient = [&](ConstView x, View gradient) { gradient = 2 * (x - target); },
                 }));
  for (const Check& check : check_problem(registry, problem)) expect(check.passed, "checks pass");

  Index seen = 0;
  const Settings settings{{{"lbfgs", 1e-10, {}, 200}}, {"random", 2, 7}, "", true};
  const Control control{
      1, [&](const Progress& progress) { return ++seen > 0 && progress.starts == 2; }};
  const Result result = solve(registry, problem, settings, control);
  expect(result.status == Status::converged && seen > 0, "the solve converges, and is observed");
  expect(result.certificate.level == Level::local, "the point is a local minimum");
  expect(std::abs(result.objective - 16) < 1e-9, "the distance is 4");
  expect((result.point.real.view() - target / 5).norm() < 1e-8, "the point is the nearest");
}

/// The eigenvalues of the matrix are 1 and 3.
static void run_config(const Registry& registry) {
  Value config = parse_yaml("problem: {type: invariant_subspace, dimension: 1}");
  set_key(config, "problem.matrix", Data(Eigen::Matrix2d{{2, 1}, {1, 2}}));
  set_key(config, "sweep", parse_yaml("problem.which: [smallest, largest]"));
  Counter counter;
  const Job job = prepare(registry, config);
  const Result result = run(job, {.executor = &counter});
  expect(counter.tasks == 2 && result.runs.size() == 2, "each run is a task");
  expect(std::abs(result.runs[0].at("objective").number() - 1) < 1e-9, "the least is 1");
  expect(std::abs(result.runs[1].at("objective").number() - 3) < 1e-9, "the greatest is 3");
  expect(result.report.tables.at(0).name == "sweep", "the sweep has its table");
  expect(unpack(pack(to_value(result))).at("format").integer() >= 1, "a result has a format");

  bool refused = false;
  try {
    run(registry, parse_yaml("problem: no_such_problem"));
  } catch (const Error&) {
    refused = true;
  }
  expect(refused, "misuse is an Error");
}

int main() {
  try {
    const Registry registry = standard_registry();
    solve_functions(registry);
    run_config(registry);
    std::cout << "passed\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 1;
  }
}
