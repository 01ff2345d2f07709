// An MPI program that embeds riemopt. Its argument says when it destroys the executor (before or
// after MPI_Finalize), or that the solve is cancelled, or that its ranks hold different arrays.
#include <mpi.h>

#include <iostream>
#include <riemopt/executor.hpp>
#include <riemopt/riemopt.hpp>

int main(int count, char** words) {
  using namespace riemopt;
  int provided = 0;
  int rank = 0;
  MPI_Init_thread(&count, &words, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  const std::string mode = words[1];

  // The host's own message is in flight all through the solve.
  int own = 42;
  if (rank == 1) MPI_Send(&own, 1, MPI_INT, 0, 1, MPI_COMM_WORLD);

  const Registry registry = standard_registry();
  Eigen::MatrixXd matrix = Eigen::VectorXd::LinSpaced(40, 1, 40).asDiagonal();
  if (mode == "different") matrix(0, 0) += rank;
  Value config = parse_yaml("{problem: {type: brockett, weights: [2, 1]}, solver: lbfgs}", {});
  set_key(config, "problem.matrix", Data(matrix));
  set_key(config, "start.count", 50);
  std::unique_ptr<Executor> executor = launched_executor(registry);
  Control control{.threads = 1, .executor = executor.get()};
  if (mode == "cancelled" && rank == 0) control.observer = [](const Progress&) { return false; };
  try {
    const Result result = run(registry, config, control);
    if (rank == 0) std::cout << to_string(result.status) << " " << result.objective << "\n";
  } catch (const Error& error) {
    std::cout << error.what() << "\n";
  }

  if (rank == 0) {
    own = 0;
    MPI_Recv(&own, 1, MPI_INT, 1, 1, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    std::cout << "received " << own << "\n";
  }
  if (mode != "after") {
    executor.reset();
    MPI_Barrier(MPI_COMM_WORLD);
  }
  MPI_Finalize();
}
