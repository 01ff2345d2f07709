#pragma once

#include <chrono>
#include <filesystem>
#include <map>

#include "riemopt/executor.hpp"

namespace riemopt::output {

/// An executor that keeps each finished task in the file `journal` of a folder, and does not repeat
/// those that are there. docs/studies.md gives the format.
class Journal final : public Executor {
 public:
  /// To `resume` a journal with another fingerprint is an Error. Nothing is written before the
  /// first task has finished.
  Journal(Executor& workers, const std::filesystem::path& folder, Value fingerprint, bool resume,
          std::function<void(const std::string&)> warn);
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;
  ~Journal() override;

  void run(const Batch& batch) override;

  /// Marks the run as whole, so that a later one may replace its journal.
  void close();

  /// The number of tasks that were finished already.
  Index reused() const { return reused_; }

 private:
  struct Place {
    off_t offset;
    std::size_t size;
  };

  bool scan();
  Value stored(const Place& place) const;
  void begin_file();
  void append(const std::string& id, const Value& content);
  void write_out(const std::string& bytes);

  Executor& workers_;
  std::filesystem::path path_;
  Value fingerprint_;
  std::function<void(const std::string&)> warn_;
  std::map<std::string, Place> places_;
  int file_ = -1;
  off_t end_ = 0;  // Of the last whole record.
  bool replaces_unfinished_ = false;
  bool broken_ = false;
  bool closed_ = false;
  Index reused_ = 0;
  std::chrono::steady_clock::time_point synced_ = std::chrono::steady_clock::now();
};

}  // namespace riemopt::output
