#include "output/folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <utility>

namespace riemopt::output {
namespace {

namespace fs = std::filesystem;

/// Waits until the disk has what was written. Returns 0, or the system's error code.
int sync_file(int file) {
  // Some file systems have no such call.
  return fsync(file) == 0 || errno == EINVAL || errno == ENOSYS || errno == ENOTSUP ? 0 : errno;
}

/// Returns 0, or the system's error code.
int write_whole(const fs::path& path, std::string_view content) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0666);
  if (file < 0) return errno;
  int code = write_all(file, content);
  // Otherwise a crash may keep the new name and lose the content.
  if (code == 0 && !content.empty()) code = sync_file(file);
  if (close(file) != 0 && code == 0) code = errno;
  return code;
}

fs::path temporary_name(const fs::path& folder, const std::string& name) {
  return folder / ("." + name + "." + std::to_string(getpid()) + ".partial");
}

/// Whether the path still names the open file. Opening it gets past the cache of an NFS client.
bool still_named(int file, const fs::path& path) {
  const int again = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
  if (again < 0) return false;
  struct stat held {};
  struct stat named {};
  const bool same = fstat(file, &held) == 0 && fstat(again, &named) == 0 &&
                    held.st_ino == named.st_ino && held.st_dev == named.st_dev;
  close(again);
  return same;
}

/// Sets `file` to the locked file and returns 0, or returns the system's error code, which is
/// EWOULDBLOCK if another process holds it. Network and cluster file systems share a record lock on
/// a file that is open for writing, but keep a lock on a folder to one node.
int lock_file(const fs::path& path, int& file) {
  // A run that ends removes the file, perhaps between this one's opening and locking it.
  constexpr int most_attempts = 10;
  for (int attempt = 0; attempt < most_attempts; ++attempt) {
    file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (file < 0) return errno;
    struct flock whole {};
    whole.l_type = F_WRLCK;
    const int code = fcntl(file, F_OFD_SETLK, &whole) == 0 ? 0 : errno;
    if (code == 0 && still_named(file, path)) return 0;
    close(std::exchange(file, -1));
    if (code == EACCES || code == EWOULDBLOCK) break;
    if (code != 0 && code != ESTALE) {
      unlink(path.c_str());
      return code;
    }
  }
  return EWOULDBLOCK;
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

OutputFolder::OutputFolder(const fs::path& folder) : lock_path_(folder / ".lock") {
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
  if (error) throw write_error(folder.string(), error.value());
  // The system drops a lock when its process ends, however it ends. The one on the folder serves
  // this node where the file system has no other.
  folder_ = open(folder.c_str(), O_RDONLY | O_CLOEXEC);
  const bool taken = folder_ >= 0 && flock(folder_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  lock_error_ = taken ? EWOULDBLOCK : lock_file(lock_path_, lock_);
  if (lock_error_ == EWOULDBLOCK) {
    made_.clear();
    throw write_error(folder.string(), "another run is writing there");
  }
  // Permission bits do not tell: some file systems refuse everyone.
  const fs::path probe = temporary_name(folder, "probe");
  const int code = write_whole(probe, "");
  fs::remove(probe, error);
  if (code != 0) throw write_error(folder.string(), code);
}

void OutputFolder::release() {
  if (lock_ >= 0) {
    unlink(lock_path_.c_str());
    close(lock_);
  }
  for (const fs::path& folder : made_) rmdir(folder.c_str());
  if (folder_ >= 0) close(folder_);
}

void write_files(const fs::path& folder, const std::vector<OutputFile>& files) {
  std::error_code error;
  const auto give_up = [&](const fs::path& target, int code) {
    std::error_code ignored;
    for (const OutputFile& file : files) fs::remove(temporary_name(folder, file.name), ignored);
    throw write_error(target.string(), code);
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
  // The new names are in the folder's own data.
  if (const int names = open(folder.c_str(), O_RDONLY | O_CLOEXEC); names >= 0) {
    const int code = sync_file(names);
    close(names);
    if (code != 0) throw write_error(folder.string(), code);
  }
}

}  // namespace riemopt::output
