// Runs a config into a folder, going on from its journal if it has one, and loads the result again.
#include <iostream>
#include <riemopt/output.hpp>
#include <riemopt/riemopt.hpp>

int main(int count, char** words) {
  using namespace riemopt;
  try {
    if (count != 3) throw Error("usage: save_run CONFIG FOLDER");
    const Job job = prepare(standard_registry(), read_yaml(words[1]));
    const SavedRun saved = run_into(job, {.folder = words[2], .resume = true});
    for (const OutputWarning& warning : saved.warnings) std::cerr << warning.message << "\n";
    std::cout << summarise(load_result(words[2]));
    return saved.result.status == Status::converged ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 2;
  }
}
