#include <fmt/format.h>

#include <cstdlib>
#include <optional>

#include "base/library_folder.hpp"
#include "riemopt/executor.hpp"

namespace riemopt {
namespace {

/// What the environment says of the launcher that started this process.
struct Launch {
  const char* variable;
  long processes;  ///< 0 if only MPI can tell.
};

std::optional<Launch> find_launch() {
  const auto count_in = [](const char* variable) -> std::optional<Launch> {
    const char* text = std::getenv(variable);
    if (text == nullptr || std::atol(text) < 1) return std::nullopt;
    return Launch{variable, std::atol(text)};
  };
  // Open MPI; MVAPICH; and MPICH, Intel MPI, Flux and srun --mpi=pmi2.
  for (const char* variable : {"OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    if (const auto launch = count_in(variable)) return launch;
  }
  // Slurm's count alone is no sign of MPI: a step may be many separate runs.
  for (const char* variable : {"PMIX_RANK", "PMI_RANK", "PALS_RANKID"}) {
    if (std::getenv(variable) != nullptr)
      return count_in("SLURM_STEP_NUM_TASKS").value_or(Launch{variable, 0});
  }
  return std::nullopt;
}

}  // namespace

// Executors have a folder of their own, so that a run alone neither loads nor needs MPI.
std::unique_ptr<Executor> launched_executor(const Registry& registry) {
  const std::optional<Launch> launch = find_launch();
  if (!launch || launch->processes == 1) return nullptr;
  const std::filesystem::path installed = detail::library_folder() / "riemopt" / "executors";
  Registry all = registry;
  if (std::filesystem::is_directory(installed)) all.load(installed.string());
  for (const ExecutorEntry& entry : all.executors()) {
    if (auto executor = entry.make()) return executor;
  }
  const std::string sign = fmt::format("{}={}", launch->variable, std::getenv(launch->variable));
  if (launch->processes == 0 && sign.ends_with("=0")) return nullptr;
  // Going on would do the whole job on every rank.
  throw Error(fmt::format(
      "this process is one of several MPI ranks ({}), but {}; or unset that variable to run each "
      "process alone",
      sign,
      all.executors().empty()
          ? "riemopt was built without MPI; build it with an MPI library installed"
          : "the MPI library that riemopt was built with cannot reach the others; use that "
            "library's own mpirun or srun --mpi=pmix, or build riemopt with this launcher's MPI"));
}

}  // namespace riemopt
