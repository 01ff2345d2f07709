#include "output.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <utility>

namespace riemopt::cli {
namespace {

namespace fs = std::filesystem;

/// Returns 0, or the system's error code.
int write_whole(const fs::path& path, std::string_view content) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0666);
  if (file < 0) return errno;
  int code = write_all(file, content);
  if (close(file) != 0 && code == 0) code = errno;
  return code;
}

fs::path temporary_name(const fs::path& folder, const std::string& name) {
  return folder / ("." + name + "." + std::to_string(getpid()) + ".partial");
}

}  // namespace

int write_all(int file, std::string_view content) {
  while (!content.empty()) {
    const ssize_t written = write(file, content.data(), content.size());
    if (written >= 0) content.remove_prefix(static_cast<std::size_t>(written));
    if (written < 0 && errno != EINTR) return errno;
  }
  return 0;
}

OutputFolder::OutputFolder(const fs::path& folder) {
  try {
    claim(folder);
  } catch (const OutputError&) {
    release();
    throw;
  }
}

void OutputFolder::claim(const fs::path& folder) {
  std::error_code error;
  for (fs::path part = fs::absolute(folder);
       !fs::exists(part, error) && part.has_relative_path();) {
    made_.push_back(std::exchange(part, part.parent_path()));
  }
  fs::create_directories(folder, error);
  if (error) throw OutputError(folder.string(), error.value());
  // The system drops a lock when its process ends, however it ends.
  const auto lock = [&](const fs::path& path, int flags) {
    if (lock_ >= 0) close(lock_);
    lock_ = open(path.c_str(), flags | O_CLOEXEC, 0666);
    return lock_ >= 0 && flock(lock_, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
  };
  int code = lock(folder, O_RDONLY);
  // NFS locks only what is open for writing. A file system with no locks at all goes without.
  if (code != 0 && code != EWOULDBLOCK)
    code = lock(folder / ".lock", O_RDWR | O_CREAT | O_NOFOLLOW);
  if (code == EWOULDBLOCK) {
    made_.clear();
    throw OutputError(folder.string(), "another run is writing there");
  }
  // Permission bits do not tell: some file systems refuse everyone.
  const fs::path probe = temporary_name(folder, "probe");
  code = write_whole(probe, "");
  fs::remove(probe, error);
  if (code != 0) throw OutputError(folder.string(), code);
}

void OutputFolder::release() {
  for (const fs::path& folder : made_) rmdir(folder.c_str());
  if (lock_ >= 0) close(lock_);
}

void write_files(const fs::path& folder, const std::vector<OutputFile>& files) {
  std::error_code error;
  const auto give_up = [&](const fs::path& target, int code) {
    std::error_code ignored;
    for (const OutputFile& file : files) fs::remove(temporary_name(folder, file.name), ignored);
    throw OutputError(target.string(), code);
  };
  fs::create_directories(folder, error);
  if (error) give_up(folder, error.value());
  for (const OutputFile& file : files) {
    const int code = fs::is_directory(folder / file.name, error)
                         ? EISDIR
                         : write_whole(temporary_name(folder, file.name), file.content);
    if (code != 0) give_up(folder / file.name, code);
  }
  for (const OutputFile& file : files) {
    fs::rename(temporary_name(folder, file.name), folder / file.name, error);
    if (error) give_up(folder / file.name, error.value());
  }
}

}  // namespace riemopt::cli
