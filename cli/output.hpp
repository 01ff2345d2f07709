#pragma once

#include <filesystem>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

namespace riemopt::cli {

class OutputError : public std::runtime_error {
 public:
  OutputError(const std::string& target, int code)
      : std::runtime_error("cannot write " + target + ": " +
                           std::generic_category().message(code)) {}
};

struct OutputFile {
  std::string name;
  std::string content;
};

/// Throws OutputError if the folder could not be made or written to. Changes nothing.
void check_writable(const std::filesystem::path& folder);

/// Writes every file under a temporary name, and renames them only once all are whole.
void write_files(const std::filesystem::path& folder, const std::vector<OutputFile>& files);

}  // namespace riemopt::cli
