#include "output.hpp"

#include <fcntl.h>
#include <unistd.h>

namespace riemopt::cli {
namespace {

namespace fs = std::filesystem;

/// Returns 0, or the system's error code.
int write_whole(const fs::path& path, std::string_view content) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0666);
  if (file < 0) return errno;
  int code = 0;
  while (code == 0 && !content.empty()) {
    const ssize_t written = write(file, content.data(), content.size());
    if (written >= 0) content.remove_prefix(static_cast<std::size_t>(written));
    if (written < 0 && errno != EINTR) code = errno;
  }
  if (close(file) != 0 && code == 0) code = errno;
  return code;
}

fs::path temporary_name(const fs::path& folder, const std::string& name) {
  return folder / ("." + name + "." + std::to_string(getpid()) + ".partial");
}

}  // namespace

void check_writable(const fs::path& folder) {
  std::error_code error;
  fs::path existing = fs::absolute(folder);
  while (!fs::exists(existing, error) && existing.has_relative_path()) {
    existing = existing.parent_path();
  }
  // Permission bits do not tell: some file systems refuse everyone.
  const fs::path probe = temporary_name(existing, "probe");
  const int code = write_whole(probe, "");
  fs::remove(probe, error);
  if (code != 0) throw OutputError(folder.string(), code);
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
