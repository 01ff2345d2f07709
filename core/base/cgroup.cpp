#include "base/cgroup.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <string>
#include <vector>

namespace riemopt::detail {
namespace {

using Folder = std::filesystem::path;

bool names_controller(const std::string& list, const std::string& controller) {
  return ("," + list + ",").find("," + controller + ",") != std::string::npos;
}

/// The group `root` of a hierarchy appears at `point`.
struct CgroupMount {
  bool unified;
  Folder root;
  Folder point;
};

std::vector<CgroupMount> cgroup_mounts(const std::string& controller) {
  // The usual places serve where the table of mounts cannot be read.
  std::vector<CgroupMount> mounts{{true, "/", "/sys/fs/cgroup"},
                                  {false, "/", "/sys/fs/cgroup/" + controller}};
  std::ifstream table("/proc/self/mountinfo");
  for (std::string line; std::getline(table, line);) {
    const std::size_t dash = line.find(" - cgroup");
    if (dash == std::string::npos) continue;
    std::string skipped, root, point, type, options;
    std::istringstream(line) >> skipped >> skipped >> skipped >> root >> point;
    std::istringstream(line.substr(dash)) >> skipped >> type >> skipped >> options;
    if (type == "cgroup2" || names_controller(options, controller))
      mounts.push_back({type == "cgroup2", root, point});
  }
  return mounts;
}

/// The folders of this process's group and of those above it.
std::set<Folder> cgroup_folders(const std::string& controller) {
  const std::vector<CgroupMount> mounts = cgroup_mounts(controller);
  std::set<Folder> folders;
  for (const CgroupMount& mount : mounts) folders.insert(mount.point);
  std::ifstream groups("/proc/self/cgroup");
  for (std::string id, controllers, group; std::getline(groups, id, ':') &&
                                           std::getline(groups, controllers, ':') &&
                                           std::getline(groups, group);) {
    if (!controllers.empty() && !names_controller(controllers, controller)) continue;
    for (const CgroupMount& mount : mounts) {
      if (mount.unified != controllers.empty()) continue;
      Folder folder = mount.point;
      for (const Folder& part : Folder(group).lexically_relative(mount.root)) {
        if (part == ".." || part == ".") break;
        folders.insert(folder /= part);
      }
    }
  }
  return folders;
}

/// The next word as a positive number. "max", −1 and a missing file mean that there is no limit.
double read_limit(std::istream&& file) {
  long long number = 0;
  return file >> number && number > 0 ? static_cast<double>(number) : HUGE_VAL;
}

}  // namespace

double cgroup_memory_limit() {
  static const std::set<Folder> folders = cgroup_folders("memory");
  double limit = HUGE_VAL;
  for (const Folder& folder : folders) {
    for (const char* name : {"memory.max", "memory.limit_in_bytes"})
      limit = std::min(limit, read_limit(std::ifstream(folder / name)));
  }
  return limit;
}

double cgroup_cpu_limit() {
  double cores = HUGE_VAL;
  for (const Folder& folder : cgroup_folders("cpu")) {
    long long quota = 0;
    long long period = 0;
    if (!(std::ifstream(folder / "cpu.max") >> quota >> period)) {
      std::ifstream(folder / "cpu.cfs_quota_us") >> quota;
      if (quota > 0) std::ifstream(folder / "cpu.cfs_period_us") >> period;
    }
    if (quota > 0 && period > 0)
      cores = std::min(cores, static_cast<double>(quota) / static_cast<double>(period));
  }
  return cores;
}

}  // namespace riemopt::detail
