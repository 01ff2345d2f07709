// Runs a config from a program, watching its progress and stopping it after 1000 iterations.
#include <iostream>
#include <riemopt/riemopt.hpp>

int main(int count, char** words) {
  using namespace riemopt;
  try {
    if (count != 2) throw Error("usage: run_config CONFIG");
    Control control;
    control.observer = [](const Progress& progress) {
      std::cerr << progress.iteration << ": residual " << progress.residual << "\n";
      return progress.iteration < 1000;
    };
    const Result result = run(standard_registry(), read_yaml(words[1]), control);
    std::cout << to_json(to_value(result)) << "\n";
    return result.status == Status::converged ? 0 : 1;
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 2;
  }
}
