#pragma once

// Containers, Slurm and systemd limit a process through its control group, or any group above it.
// Both versions of the interface are read. Where there is no limit, these return infinity.

namespace riemopt::detail {

/// In bytes.
double cgroup_memory_limit();

/// The processor time that it may use, in cores.
double cgroup_cpu_limit();

}  // namespace riemopt::detail
