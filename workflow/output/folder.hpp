#pragma once

#include <filesystem>
#include <string>
#include <system_error>
#include <vector>

#include "riemopt/output.hpp"

namespace riemopt::output {

inline OutputError write_error(const std::string& target, const std::string& cause) {
  return OutputError{"cannot write " + target + ": " + cause};
}
inline OutputError write_error(const std::string& target, int code) {
  return write_error(target, std::generic_category().message(code));
}

struct OutputFile {
  std::string name;
  std::string content;
};

/// Holds a folder for one run alone. If it had to make the folder and that stays empty, it goes
/// again.
class OutputFolder {
 public:
  /// Throws OutputError if the folder cannot be made or written to, or another run holds it.
  explicit OutputFolder(const std::filesystem::path& folder);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder() { release(); }

  /// 0, or the system's error code if runs on other nodes could not be kept out.
  int lock_error() const { return lock_error_; }

 private:
  void claim(const std::filesystem::path& folder);
  void release();

  std::vector<std::filesystem::path> made_;
  std::filesystem::path lock_path_;
  int folder_ = -1;
  int lock_ = -1;
  int lock_error_ = 0;
};

/// Returns 0, or the system's error code.
int write_all(int file, std::string_view content);

/// Writes every file under a temporary name, and renames them only once all are whole and on disk.
/// It is exported for the program, and is no part of the installed interface.
RIEMOPT_API void write_files(const std::filesystem::path& folder,
                             const std::vector<OutputFile>& files);

}  // namespace riemopt::output
