// riemopt_own COST SEED REPEATS [SOLVER]: solves a cost of own_costs.hpp through the public API, to
// 1e-6 of its first gradient norm, and prints the least CPU time. SOLVER is YAML, as in a config.
#include <ctime>
#include <iostream>
#include <riemopt/riemopt.hpp>

#include "own_costs.hpp"

using namespace riemopt;

static std::shared_ptr<const Manifold> manifold_of(const OwnCost& cost) {
  std::vector<std::shared_ptr<const Manifold>> all;
  for (const auto& [name, rows, cols] : cost.factors) {
    all.push_back(name == "stiefel"     ? stiefel(rows, cols)
                  : name == "grassmann" ? grassmann(rows, cols)
                  : name == "sphere"    ? sphere(rows)
                  : name == "oblique"   ? oblique(rows, cols)
                  : name == "euclidean" ? euclidean(rows, cols)
                                        : positive_definite(rows));
  }
  return all.size() == 1 ? all.front() : product(all);
}

int main(int count, char** words) {
  try {
    if (count != 4 && count != 5) throw Error("usage: riemopt_own COST SEED REPEATS [SOLVER]");
    const Registry registry = standard_registry();
    const auto cost = make_own_cost(words[1], std::stoi(words[2]));
    Index calls = 0;
    Functions f;
    f.cost = [&](ConstView x) { return ++calls, cost->value(x.data()); };
    f.gradient = [&](ConstView x, View g) { cost->gradient(x.data(), g.data()); };
    if (cost->has_hessian) {
      f.hessian = [&](ConstView, ConstView v, View h) {
        ++calls, cost->hessian(v.data(), h.data());
      };
    }
    const Problem problem(manifold_of(*cost), make_objective(f));
    Array start(problem.manifold().rows(), problem.manifold().cols());
    start.values = cost->start;
    Value options = parse_yaml(count == 5 ? words[4] : "auto");
    SolverSettings solver{.absolute_tolerance = 1e-6 * problem.measure(start.view()).gradient_norm};
    if (options.kind() == Value::Kind::text) options = Value::Map{{"type", options}};
    for (const auto& [key, value] : options.entries()) {
      if (key == "type") solver.type = value.text();
      if (key != "type") solver.options[key] = value;
    }
    const Settings settings{.solvers = {solver}, .start = {.point = {start, {}}}, .certify = false};
    double seconds = HUGE_VAL;
    Result result;
    for (int repeat = std::stoi(words[3]); repeat > 0; --repeat) {
      calls = 0;
      const std::clock_t began = std::clock();
      result = solve(registry, problem, settings, {.threads = 1});
      seconds = std::min(seconds, static_cast<double>(std::clock() - began) / CLOCKS_PER_SEC);
    }
    std::cout << to_json(Value::Map{{"seconds", seconds},
                                    {"products", calls},
                                    {"objective", result.objective},
                                    {"accurate", result.status == Status::converged}})
              << "\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 2;
  }
}
