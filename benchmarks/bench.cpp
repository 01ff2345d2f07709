// riemopt_bench CONFIG THREADS REPEATS: solves a config repeatedly in one process, as the peers do
// in theirs, and prints the last result with the median of the times.
#include <algorithm>
#include <iostream>
#include <riemopt/riemopt.hpp>

int main(int count, char** words) {
  using namespace riemopt;
  try {
    if (count != 4) throw Error("usage: riemopt_bench CONFIG THREADS REPEATS");
    const Registry registry = standard_registry();
    const Value config = read_yaml(words[1]);
    const Control control{.threads = std::stoi(words[2])};
    // Each run builds its problem anew, so that none gains from what an earlier one cached.
    Result result = run(registry, config, control);
    std::vector<double> times;
    for (int repeat = std::stoi(words[3]); repeat > 0; --repeat) {
      result = run(registry, config, control);
      times.push_back(result.seconds);
    }
    std::ranges::sort(times);
    if (!times.empty()) result.seconds = times[times.size() / 2];
    std::cout << to_json(to_value(result)) << "\n";
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 2;
  }
}
